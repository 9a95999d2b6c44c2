"""What a model returns, and the columns of a record that hold it."""
