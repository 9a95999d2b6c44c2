# Reads a user's file, and then calls one of its functions for each request. session.py is the other end.
#
# Requests come on descriptor 3, and messages go to descriptor 4, so that the model may print what it likes. All of this
# lives below the base environment, where neither rm(list = ls()) nor a user's own `c` can reach it.
local(envir = new.env(parent = baseenv()), {
  sys.source(file.path(Sys.getenv("PARALLEL_REGEN_R"), "values.R"), environment(), keep.source = FALSE)
  open_file <- file  # as it is before it is watched

  # A pipe is opened for each use, since a script may call closeAllConnections().
  send <- function(texts, numbers = numeric()) {
    bytes <- writeBin(texts, raw(), useBytes = TRUE)
    pipe <- open_file("/dev/fd/4", "wb", raw = TRUE)
    writeBin(c(writeBin(c(length(bytes), length(numbers), as.double(numbers)), raw()), bytes), pipe)
    close(pipe)
  }

  # A request is a size, the 624 words of a generator's state, and that many bytes of R code.
  receive <- function() {
    pipe <- open_file("/dev/fd/3", "rb", raw = TRUE)
    words <- readBin(pipe, integer(), 625L)
    if (length(words) < 625L) quit(save = "no", runLast = FALSE)
    given <- if (words[1L] > 0L) eval(str2lang(rawToChar(readBin(pipe, raw(), words[1L]))), baseenv())
    close(pipe)
    list(state = words[-1L], given = given)
  }

  # set.seed() takes 32 bits, so two of 80,000 replications would share their numbers. This sets the whole state.
  # `kinds` is the first number of .Random.seed. Box-Muller, which keeps a draw of its own, gives way to inversion.
  set_state <- function(state, kinds) {
    others <- kinds %/% 10000L * 10000L + 400L
    seed <- if (kinds %% 100L == 7L) {  # L'Ecuyer-CMRG, which the package parallel needs
      c(others + 7L, pmax(abs(state[1:6]), 1L, na.rm = TRUE))
    } else {
      c(others + 3L, 624L, state)
    }
    assign(".Random.seed", seed, globalenv())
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
    event <- if (any(grepl("[wa+]", mode))) "written" else "read"
    if (is_new_file(paste(event, path))) send(c(event, getwd(), path.expand(path)))
  }

  seeds_told <- 0L  # in this replication
  on_seed <- function(seed) {
    seeds_told <<- seeds_told + 1L
    if (!is.null(seed) && seeds_told <= 10L) send(c("seeded", as.character(seed)[1L]))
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
      files <- vapply(places, function(place) as.character(attr(place, "srcfile")$filename), "")
      text <- paste(conditionMessage(error), collapse = "\n")
      send(as_utf8(c("error", text, call, getwd(), files)), vapply(places, function(place) place[[1L]], 0L))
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
    source(path, local = globalenv())
    !identical(globalenv()$.Random.seed, first_state)
  }

  functions_of_the_file <- function() {
    Filter(function(name) typeof(globalenv()[[name]]) == "closure", ls(globalenv()))
  }

  serve <- function(name, defaults) {
    kinds <- c(globalenv()$.Random.seed, 10403L)[1L]
    replication <- NULL
    answer_requests <- function() {
      repeat {
        request <- receive()
        if (!is.null(request$given)) replication <<- as.call(c(as.name(name), conformed(request$given, defaults)))
        seeds_told <<- 0L
        set_state(request$state, kinds)
        result <- eval(replication, globalenv())
        encoded <- encode(if (is.list(result) && !is.data.frame(result)) unclass(result) else result)
        send(c("result", encoded$texts), encoded$numbers)
      }
    }
    repeat reporting(answer_requests())
  }

  reporting({
    model <- receive()$given
    drew <- read_model(model$path)
    functions <- functions_of_the_file()
    name <- if (!nzchar(model$name) && length(functions) == 1L) functions else model$name
    defaults <- if (name %in% functions) constant_defaults(globalenv()[[name]])
    facts <- list(
      name = name, functions = as.list(functions), drew = drew, version = as.character(getRversion()),
      defaults = without_dimnames(defaults)
    )
    encoded <- encode(facts, keeps_logicals = TRUE)
    send(c("ready", encoded$texts), encoded$numbers)
    serve(name, defaults)
  })
})
