# Source this from the root of the project. It sets `toolchain` to debian or conda, `tools` to the folder
# that scripts/setup installs into, and `conda` to the program for that, if there is one.
tools=${BLOCKPROX_TOOLS:-.tools}
conda=$(type -P micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}" | head -n 1 || true)

# A checkout stays with what it began with, since a build cannot mix the two.
begun=
if [[ -d $tools/conda ]] || grep -qs "/$tools/conda/" "$tools/venv/pyvenv.cfg"; then
    begun=conda
elif [[ -d $tools/venv ]]; then
    begun=debian
fi
if [[ -z $conda ]] || { ((EUID == 0)) && grep -qs '^12' /etc/debian_version; }; then usual=debian; else usual=conda; fi
toolchain=${BLOCKPROX_TOOLCHAIN:-${begun:-$usual}}
