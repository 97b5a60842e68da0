"""Kernels for the loops that make a list. No request waits for the compiler.

Each runs as plain Python until that has cost a little time, and then all are compiled, or loaded
from the cache. Both forms do the same arithmetic in the same order, and check their indexes.
"""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
# About one list's worth. A script that asks for one list never loads the compiler.
INTERPRETED_SECONDS = 0.1
# The compiler gives up the interpreter's lock thousands of times. Beside a busy thread, it would
# wait 5 ms for each.
SWITCH_SECONDS = 1e-4

log = logging.getLogger(__name__)


class Layout(NamedTuple):
    dtype: type
    ndim: int = 1


# A kernel's arguments are these or `int`. Any other array is converted, so each has one signature.
Int32s = Annotated[NDArray[Any], Layout(np.int32)]
Int64s = Annotated[NDArray[Any], Layout(np.int64)]
Bools = Annotated[NDArray[Any], Layout(np.bool_)]
Float32s = Annotated[NDArray[Any], Layout(np.float32)]
Float32Table = Annotated[NDArray[Any], Layout(np.float32, 2)]


class ListKernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Callable[..., Any] | None = None
        hints = (hint for name, hint in function.__annotations__.items() if name != "return")
        self._layouts = [None if hint is int else hint.__metadata__[0] for hint in hints]

    def __call__(self, *given: Any) -> Any:
        arguments = [
            int(it) if layout is None else np.ascontiguousarray(it, layout.dtype)
            for it, layout in zip(given, self._layouts, strict=True)
        ]
        if self.compiled:
            return self.compiled(*arguments)
        began = time.perf_counter()
        result = self.function(*arguments)
        COMPILER.count_interpreted(time.perf_counter() - began)
        return result

    def compile(self) -> None:
        import numba

        from foldin.engine.numerics.kernel_cache import KernelCache

        kernel = numba.njit(self.function, nogil=True, boundscheck=True)
        with suppress(RuntimeError):  # no folder can be written to
            kernel._cache = KernelCache(self.function)
        types = tuple(
            numba.int64
            if it is None
            else numba.types.Array(numba.from_dtype(it.dtype), it.ndim, "C", readonly=True)
            for it in self._layouts
        )
        kernel.compile(types)
        kernel.disable_compile()
        self.compiled = kernel


class Compiler:
    def __init__(self) -> None:
        self.kernels: list[ListKernel] = []
        self._spent, self._compiling = 0.0, threading.Lock()
        # How many services want the work kept off their callers, and the thread that does it.
        self._services = 0
        self._thread: threading.Thread | None = None

    def compile_all(self, go_on: Callable[[], object] = lambda: True) -> None:
        """Call it before much work, which would be slow to interpret."""
        with self._compiling:
            for kernel in self.kernels:
                if not kernel.compiled and go_on():
                    kernel.compile()

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Meanwhile, callers go on interpreting while a thread compiles."""
        self._services += 1
        try:
            yield
        finally:
            self._services -= 1
            if self._thread and not self._services:
                self._thread.join()
                self._thread = None

    def count_interpreted(self, seconds: float) -> None:
        self._spent += seconds
        if self._spent < INTERPRETED_SECONDS:
            return
        if not self._services:
            self.compile_all()
        elif self._thread is None:
            thread = threading.Thread(target=self._compile_for_services, name="compiler")
            thread.start()
            self._thread = thread

    def _compile_for_services(self) -> None:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_SECONDS)
        try:
            self.compile_all(lambda: self._services)
            if self._services:
                log.info("The lists' kernels are compiled")
        except Exception:
            log.exception("The kernels cannot be compiled, so lists stay slow")
        finally:
            sys.setswitchinterval(usual)


COMPILER = Compiler()


def list_kernel(function: Function) -> Function:
    """It may make arrays, but cannot change its arguments or call another kernel."""
    COMPILER.kernels.append(kernel := ListKernel(function))
    return cast(Function, kernel)
