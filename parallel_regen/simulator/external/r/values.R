# R's values on their way to and from values.py: a function's defaults, its settings, and its results.

# A file in UTF-8 keeps its meaning in the C locale, which a batch job often has.
as_utf8 <- function(texts) {
  texts <- as.character(texts)
  others <- !validUTF8(texts) | Encoding(texts) == "latin1"
  texts[others] <- enc2utf8(texts[others])
  texts
}

names_of <- function(values) if (is.null(names(values))) character(length(values)) else as_utf8(names(values))

# Whether it is only numbers. The name of a single one, as in coef(fit)[2], means nothing.
is_bare <- function(value) {
  (is.numeric(value) || is.logical(value)) &&
    (is.null(attributes(value)) || (length(value) == 1L && !is.object(value) && is.null(dim(value))))
}

# A value as two streams, of texts and of numbers. The first text says how to read on.
encode <- function(value, keeps_logicals = FALSE) {
  if (is.null(value)) return(list(texts = "null"))
  if (is.data.frame(value)) value <- columns_of(value)
  if (is.factor(value)) value <- structure(as.character(value), names = names(value))
  if (is.list(value) && !is.object(value)) return(encode_list(value, keeps_logicals))
  if (is.numeric(value) || is.logical(value) || is.character(value)) return(encode_array(value))
  list(texts = c("other", as_utf8(class(value)[1L])))
}

columns_of <- function(frame) {
  rows <- attr(frame, "row.names")
  columns <- as.list(frame)
  if (is.character(rows) && length(rows) > 1L) lapply(columns, `names<-`, rows) else columns
}

encode_list <- function(values, keeps_logicals) {
  if (!keeps_logicals && all(vapply(values, is_bare, NA, USE.NAMES = FALSE))) {  # the usual result, in one step
    numbers <- c(length(values), lengths(values, use.names = FALSE), unlist(values, use.names = FALSE))
    return(list(texts = c("list of numbers", names_of(values)), numbers = numbers))
  }
  parts <- lapply(values, encode, keeps_logicals)
  list(
    texts = c("list", names_of(values), unlist(lapply(parts, `[[`, "texts"), use.names = FALSE)),
    numbers = c(length(values), unlist(lapply(parts, `[[`, "numbers"), use.names = FALSE))
  )
}

encode_array <- function(value) {
  kind <- if (is.character(value)) "text" else if (is.logical(value)) "logical" else "number"
  if (is.table(value) && kind == "number") kind <- "counts"
  shape <- if (is.null(dim(value))) length(value) else dim(value)
  labels <- if (is.null(dim(value))) list(names(value)) else dimnames(value)
  if (is.null(labels)) labels <- vector("list", length(shape))
  list(
    texts = c(kind, as_utf8(c(unlist(labels, use.names = FALSE), if (kind == "text") as.vector(value)))),
    numbers = c(is.null(dim(value)), length(shape), shape, lengths(labels, use.names = FALSE),
                as.double(if (kind == "text") is.na(value) else value))
  )
}

has_good_names <- function(value) !is.null(names(value)) && all(nzchar(names(value))) && !anyDuplicated(names(value))

# Whether it survives the way to Python and back. Several texts are the choices for match.arg(), and no one value.
is_plain <- function(value) {
  if (is.object(value) || !length(value)) return(FALSE)
  if (is.list(value)) return(has_good_names(value) && all(vapply(value, is_plain, NA)))
  is_one_text <- is.character(value) && length(value) == 1L
  (is.numeric(value) || is.logical(value) || is_one_text) && !anyNA(value)
}

# Each parameter's default, or NULL where only a call can tell it: it is missing or random, or depends on another.
constant_defaults <- function(model) {
  parameters <- as.list(formals(model))
  parameters <- parameters[names(parameters) != "..."]
  own_names <- c(names(parameters), setdiff(all.vars(body(model)), c("T", "F", "pi")))
  asks_what_was_given <- any(c("missing", "match.call", "nargs", "hasArg") %in% all.names(body(model)))
  lapply(parameters, function(default) {
    if (missing(default) || asks_what_was_given || any(all.vars(default) %in% own_names)) return(NULL)
    state <- globalenv()$.Random.seed
    value <- tryCatch(eval(default, new.env(parent = environment(model))), error = function(error) NULL)
    if (identical(globalenv()$.Random.seed, state) && is_plain(value)) value
  })
}

without_dimnames <- function(value) {
  if (is.list(value)) lapply(value, without_dimnames) else if (is.array(value)) unname(value) else value
}

# A setting with what Python does not keep of its default: being integer, being a vector, and names.
conformed <- function(value, default) {
  if (is.null(default)) return(value)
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
