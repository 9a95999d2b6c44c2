"""What every estimator uses: lanes of records, derivatives, the jackknife and intervals."""
