# Reads a user's file, and then calls one of its functions for each request. session.py is the other end.
#
# Requests come on descriptor 3, and messages go to descriptor 4, so that the model may print what it likes. All of this
# lives below the base environment, where neither rm(list = ls()) nor a user's own `c` can reach it.
local(envir = new.env(parent = baseenv()), {
  sys.source(file.path(Sys.getenv("PARALLEL_REGEN_R"), "values.R"), environment(), keep.source = FALSE)
  open_file <- file  # as it is before it is watched

  # A script may call closeAllConnections(), so the pipes are opened again after any close().
  requests <- messages <- NULL
  on_close <- function(connection) {
    if (identical(as.integer(connection), as.integer(requests))) requests <<- NULL
    if (identical(as.integer(connection), as.integer(messages))) messages <<- NULL
  }

  # A message is a size, and then a serialized list whose name is the event.
  send <- function(...) {
    if (is.null(messages)) messages <<- open_file("/dev/fd/4", "wb", raw = TRUE)
    bytes <- serialize(list(...), NULL, xdr = FALSE, version = 2L)
    writeBin(as.double(length(bytes)), messages)
    writeBin(bytes, messages)
    flush.connection(messages)
  }

  # A request is two sizes, that many words of .Random.seed, and that many bytes of R code.
  receive <- function() {
    if (is.null(requests)) requests <<- open_file("/dev/fd/3", "rb", raw = TRUE)
    sizes <- readBin(requests, "integer", 2L)
    if (length(sizes) < 2L) quit(save = "no", runLast = FALSE)
    if (sizes[1L] > 0L) assign(".Random.seed", readBin(requests, "integer", sizes[1L]), globalenv())
    if (sizes[2L] > 0L) eval(str2lang(rawToChar(readBin(requests, "raw", sizes[2L]))), baseenv())
  }

  # Has a function of base R first call `listener` with some of its arguments, as trace() would.
  watch <- function(name, listener, ...) {
    watched <- get(name, baseenv())
    body(watched) <- call("{", as.call(c(listener, lapply(c(...), as.name))), body(watched))
    replace_in_base(name, watched)
  }

  replace_in_base <- function(name, value) {
    unlockBinding(name, baseenv())
    assign(name, value, baseenv())
    lockBinding(name, baseenv())
  }

  # A function that tells whether a text is new to it, up to `most` times.
  newness <- function(most) {
    seen <- character()
    function(text) {
      is_new <- length(seen) < most && !text %in% seen
      if (is_new) seen <<- c(seen, text)
      is_new
    }
  }

  is_new_file <- newness(1000L)
  on_open <- function(path, mode) {
    if (!is.character(path) || length(path) != 1L || !isTRUE(nzchar(path))) return()
    if (any(startsWith(path, c(tempdir(), R.home(), .libPaths())))) return()
    writes <- any(grepl("[wa+]", mode))
    if (is_new_file(paste(writes, path))) send(opened = list(getwd(), path.expand(as.vector(path)), writes))
  }

  seeds_told <- 0L  # in this replication
  on_seed <- function(seed) {
    seeds_told <<- seeds_told + 1L
    if (!is.null(seed) && seeds_told <= 10L) send(seeded = as.character(seed)[1L])
  }

  is_new_warning <- newness(10L)
  on_warning <- function(warning) {
    text <- conditionMessage(warning)[1L]
    if (getOption("warn") == 0L && is_new_warning(text)) cat("R warns: ", text, "\n", sep = "", file = stderr())
  }

  # Evaluates `work`. If that fails, it sends the error with the files and lines that led to it.
  reporting <- function(work) {
    places <- list()
    note_places <- function(error) places <<- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
    tryCatch(withCallingHandlers(work, error = note_places, warning = on_warning), error = function(error) {
      call <- if (is.call(conditionCall(error))) deparse(conditionCall(error), nlines = 1L) else ""
      lines <- lapply(places, function(place) list(as.character(attr(place, "srcfile")$filename), place[[1L]]))
      send(error = list(paste(conditionMessage(error), collapse = "\n"), call, getwd(), lines))
    })
  }

  # Returns whether the file drew random numbers. Every worker draws the same, so that all have one model.
  read_model <- function(path) {
    options(keep.source = TRUE, keep.parse.data = FALSE, device = function(...) grDevices::pdf(NULL))
    words <- sub("^--file=.*", "--file=", commandArgs())
    words[words == "--file="] <- paste0("--file=", path)  # by which a script finds its own folder
    replace_in_base("commandArgs", function(trailingOnly = FALSE) if (trailingOnly) character() else words)
    set.seed(1L)
    first_state <- globalenv()$.Random.seed
    for (name in c("file", "gzfile")) watch(name, on_open, "description", "open")
    watch("set.seed", on_seed, "seed")
    watch("close.connection", on_close, "con")
    source(path, local = globalenv())
    !identical(globalenv()$.Random.seed, first_state)
  }

  functions_of_the_file <- function() {
    Filter(function(name) typeof(globalenv()[[name]]) == "closure", ls(globalenv()))
  }

  # A request may bring new `settings`. Or it says that the last result was `not_plain`, and asks for it again.
  serve <- function(name, defaults) {
    replication <- result <- NULL
    simplifies <- FALSE
    is_new_warning <<- newness(10L)  # what was printed until now is not shown
    answer_requests <- function() {
      repeat {
        request <- receive()
        if (isTRUE(request$not_plain)) {
          simplifies <<- TRUE
        } else {
          if (!is.null(request)) replication <<- as.call(c(as.name(name), conformed(request$settings, defaults)))
          seeds_told <<- 0L
          result <<- eval(replication, globalenv())
        }
        send(result = if (simplifies) plainer(result, is_whole = TRUE) else result)
      }
    }
    repeat reporting(answer_requests())
  }

  reporting({
    model <- receive()
    drew <- read_model(model$path)
    functions <- functions_of_the_file()
    name <- if (!nzchar(model$name) && length(functions) == 1L) functions else model$name
    defaults <- if (name %in% functions) constant_defaults(globalenv()[[name]])
    send(ready = plainer(list(
      name = name, functions = as.list(functions), defaults = lapply(defaults, outline), drew = drew,
      version = as.character(getRversion()), kinds = c(globalenv()$.Random.seed, 10403L)[1L]
    )))
    serve(name, defaults)
  })
})
