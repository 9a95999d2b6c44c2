# R's values on their way to and from values.py: a function's defaults, its settings, and its results.

STRUCTURE <- c("names", "dim", "dimnames")

# The same in plain vectors, lists and tables. What has no such form is replaced by the name of its class.
plainer <- function(value, is_whole = FALSE) {
  if (is.data.frame(value)) value <- columns_of(value)
  if (is.factor(value)) value <- structure(as.character(value), names = names(value))
  if (is.list(value) && is.null(dim(value)) && (is_whole || !is.object(value))) return(lapply(unclass(value), plainer))
  if (is.null(value)) return(NULL)
  if (!(is.numeric(value) || is.logical(value) || is.character(value))) {
    return(structure(class(value)[1L], class = "foreign"))
  }
  if (is.null(attributes(value))) return(value)
  plain <- if (is.numeric(value)) as.double(value) else as.vector(unclass(value))
  attributes(plain) <- attributes(value)[names(attributes(value)) %in% STRUCTURE]
  if (is.table(value) && is.numeric(value)) class(plain) <- "table"
  plain
}

# Several rows are known by their names, or else by the columns of text that tell them apart, as after aggregate().
columns_of <- function(frame) {
  rows <- attr(frame, "row.names")
  columns <- as.list(frame)
  if (length(rows) < 2L) return(columns)
  is_label <- vapply(columns, function(column) is.character(column) || is.factor(column), NA)
  labels <- do.call(paste, c(unname(columns[is_label]), sep = "."))
  if (!is.character(rows) && any(is_label) && !all(is_label) && !anyDuplicated(labels)) {
    return(lapply(columns[!is_label], `names<-`, labels))
  }
  if (is.character(rows)) lapply(columns, `names<-`, rows) else columns
}

has_good_names <- function(value) !is.null(names(value)) && all(nzchar(names(value))) && !anyDuplicated(names(value))

# Whether it survives the way to Python and back. Several texts are the choices for match.arg(), and no one value.
is_plain <- function(value) {
  if (is.object(value) || !length(value)) return(FALSE)
  if (is.list(value)) return(has_good_names(value))
  is_one_text <- is.character(value) && length(value) == 1L
  (is.numeric(value) || is.logical(value) || is_one_text) && !anyNA(value)
}

# The names in each call of missing() or hasArg().
asked_about <- function(code) {
  if (!is.call(code)) return(NULL)
  if (any(c("missing", "hasArg") %in% all.names(code[[1L]]))) return(as.character(code)[-1L])
  unlist(lapply(Filter(is.call, as.list(code)), asked_about))
}

# Each parameter's default, or NULL where only a call can tell it: it is missing or random, or depends on another.
# It is NULL too if the function asks whether it was given, so that a value equal to the default is passed.
constant_defaults <- function(model) {
  parameters <- as.list(formals(model))
  parameters <- parameters[names(parameters) != "..."]
  own_names <- c(names(parameters), setdiff(all.vars(body(model)), c("T", "F", "pi")))
  parameters[intersect(names(parameters), asked_about(body(model)))] <- list(NULL)
  lapply(parameters, function(default) {
    if (missing(default) || any(all.vars(default) %in% own_names)) return(NULL)
    state <- globalenv()$.Random.seed
    value <- tryCatch(eval(default, new.env(parent = environment(model))), error = function(error) NULL)
    if (identical(globalenv()$.Random.seed, state) && is_plain(value)) value
  })
}

# What Python is told of a default. NULL stands for each part that would not survive the way.
outline <- function(value) {
  if (!is_plain(value)) return(NULL)
  if (is.list(value)) lapply(value, outline) else if (is.array(value)) unname(value) else value
}

# A setting with what Python does not keep of its default: being integer, being a vector, names, and other parts.
conformed <- function(value, default) {
  if (!is_plain(default)) {
    if (is.null(value)) return(default)
    return(if (identical(value, "NA")) NA else if (!identical(value, "NULL")) value)
  }
  if (is.list(default)) {
    for (name in intersect(names(value), names(default))) value[name] <- list(conformed(value[[name]], default[[name]]))
    return(value)
  }
  if (is.list(value)) value <- unlist(value)
  is_whole <- is.double(value) && isTRUE(all(value == round(value) & abs(value) <= .Machine$integer.max))
  if (is.integer(default) && is_whole) storage.mode(value) <- "integer"
  if (is.null(names(value)) && length(value) == length(default) && identical(dim(value), dim(default))) {
    attributes(value) <- attributes(default)
  }
  value
}
