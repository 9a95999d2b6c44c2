# Sourced from the project's folder. `environment DIR REQUIREMENT...` makes a virtual environment and activates it.
environment() {
    folder=$1
    shift
    [ -x "$folder/bin/pip" ] || "${PYTHON:-python3}" -m venv "$folder"
    "$folder/bin/python" -m pip install --quiet --constraint constraints.txt "$@"
    PATH="$PWD/$folder/bin:$PATH"
    export PATH
}
