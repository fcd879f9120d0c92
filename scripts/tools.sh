# Source this from the root of the project, to put what scripts/setup has installed on the PATH.
export PATH=$PWD/.tools/venv/bin:$PWD/.tools/conda/bin:$PATH
