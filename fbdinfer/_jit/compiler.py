"""Numba turns each function into LLVM's bitcode. Only one that is called from Python, or through a
pointer, is then joined to all that it calls, optimised and made machine code.

Numba alone would do that for every function, and wrap each for Python, far more slowly.
"""

import functools
import re
from types import FunctionType
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba import types
from numba.core import cgutils, codegen, compiler, cpu_options, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
from numba.core.typing.templates import signature
from numba.extending import lower_builtin, register_jitable, register_model

from fbdinfer._jit import cache, lane_lowering, lowering
from fbdinfer._jit.kinds import Kind

_GENERATOR = cpu_target.target_context.codegen()
MACHINE = _GENERATOR._tm
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# Numba has versions of its own of these, but the C library's are at hand without it.
_IN_C_LIBRARY = re.compile(r"numba_(lgamma|erfc?|a?sinh|frexp|ldexp)")
# These serve closures, expressions on arrays and the like, which our code does not have.
_NEEDLESS_PASSES = {
    *("with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "dead_branch_prune"),
    *("inline_inlinables", "inline_overloads", "nopython_rewrites"),
}


class Lowered(NamedTuple):
    symbol: str
    result: Any  # a type of Numba's
    modules: dict[str, bytes]  # its own and those of all that it calls, by their symbols


class _Library(codegen.JITCodeLibrary):
    def __init__(self, name: str) -> None:
        super().__init__(_GENERATOR, name)
        self.called: dict[str, bytes] = {}  # as `Lowered.modules`

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS_PASSES]
        manager.finalize()
        return [manager]


@functools.cache
def _admit_callees(function: FunctionType) -> None:
    """Let it call plain functions by their names."""
    for name in function.__code__.co_names:
        callee = function.__globals__.get(name)
        if isinstance(callee, FunctionType) and callee not in lane_lowering.DEFINED:
            _admit(callee)


@functools.cache
def _admit(function: FunctionType) -> None:
    _admit_callees(function)
    register_jitable(**_OPTIONS)(function)


def _lower(function: FunctionType, arguments: Any, result: Any, symbol: str) -> bytes:
    flags: Any = compiler.Flags()
    library = _Library(symbol)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, _OPTIONS["error_model"]
    flags.fastmath = cpu_options.FastMathOptions(_OPTIONS["fastmath"])
    _admit_callees(function)
    contexts = cpu_target.typing_context, cpu_target.target_context
    done = compiler.compile_extra(
        *contexts, function, arguments, result, flags, {}, library, _Pipeline
    )
    library.finalize()
    library.get_function(done.fndesc.mangled_name).name = symbol
    modules = library.called | {symbol: library._final_module.as_bitcode()}
    return bytes(serialize.dumps(Lowered(symbol, done.signature.return_type, modules)))


@functools.cache
def lowered(function: FunctionType, arguments: tuple[Any, ...], result: Any = None) -> Lowered:
    """For these types of Numba's. Without a `result`, that is inferred."""
    entry = cache.Entry(function, [*map(lowering.kind_of_type, arguments), str(result)], "bitcode")
    cache.stop_if_abandoned()
    found: Lowered = entry.read() or entry.write(_lower(function, arguments, result, entry.symbol))
    return found


class CalledType(lowering.BoundType):
    """A compiled function, or such a method of a record."""

    def __init__(self, function: Any, record: Any = None) -> None:
        self.function, self.receiver = function, (record,) if record else ()
        super().__init__(f"{record or function.__module__}.{function.__name__}")

    @property
    def key(self) -> Any:
        return self.function, self.receiver

    def method_of(self, record: lowering.StructType) -> "CalledType":
        return CalledType(self.function, record)

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        if kws:
            return None
        # Else a function would be compiled again for each constant, and each width of integer.
        given = [types.int64 if a == types.int32 else a for a in map(types.unliteral, args)]
        result = lowered(self.function, (*self.receiver, *given)).result
        return signature(result, *given, recvr=self)


register_model(CalledType)(lowering.PointerModel)


@lower_constant(CalledType)
def _function_as_value(context: Any, builder: Any, kind: CalledType, value: Any) -> Any:
    return context.get_constant_null(kind)


@lower_builtin(CalledType, CalledType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
    kind, *given = called.args
    given, values = (*kind.receiver, *given), arguments[not kind.receiver :]
    symbol, result, modules = lowered(kind.function, given)
    context.active_code_library.called |= modules
    prototype = context.call_conv.get_function_type(result, given)
    function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
    status, value = context.call_conv.call_function(builder, function, result, given, values)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return value


def optimised(function: FunctionType, kinds: Any, result: Kind, symbol: str) -> tuple[Any, Kind]:
    """A module, and the kind of its result, which is inferred if it is given as `Any`."""
    wanted = None if result is Any else lowering.numba_type(result)
    with global_compiler_lock:
        top = lowered(function, tuple(map(lowering.numba_type, kinds)), wanted)
    if wanted and top.result not in (wanted, types.none):  # none, if it only raises
        raise TypeError(f"{function.__qualname__} must return {wanted}")
    module, *others = map(llvm.parse_bitcode, top.modules.values())
    for other in others:
        module.link_in(other)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration:
            each.linkage = "internal"
        elif found := _IN_C_LIBRARY.fullmatch(each.name):
            each.name = found[1]
    entry = module.get_function(top.symbol)
    entry.name, entry.linkage = symbol, "external"
    passes, builder = _GENERATOR._module_pass_manager()
    passes.run(module, builder)
    needed = [each.name for each in module.functions if each.is_declaration]
    if lacking := [name for name in needed if name.startswith(("numba", "NRT", "Py", "_ZN"))]:
        raise TypeError(f"{function.__qualname__} needs {lacking}, which only Numba has")
    return module, lowering.kind_of_type(top.result)
