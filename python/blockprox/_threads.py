"""Lets threadpoolctl see and limit the threads of a fit."""

from . import _engine


def register_with_threadpoolctl() -> None:
    try:
        from threadpoolctl import LibController, register
    except ImportError:
        return

    class Controller(LibController):  # type: ignore[misc]
        # Whoever limits the threads of OpenMP means those of all compiled loops.
        user_api = "openmp"
        internal_api = "blockprox"
        filename_prefixes = ("libblockprox_array",)

        def get_num_threads(self) -> int:
            return _engine.usual_threads()

        def set_num_threads(self, count: int) -> None:
            _engine.set_usual_threads(count)

        def get_version(self) -> str:
            return _engine.version

    register(Controller)
