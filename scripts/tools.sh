# Source this from the root of the project, to put what scripts/setup has installed on the PATH.
export PATH=$PWD/${BLOCKPROX_TOOLS:-.tools}/venv/bin:$PWD/${BLOCKPROX_TOOLS:-.tools}/conda/bin:$PATH
