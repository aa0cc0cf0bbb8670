"""numba's compiler, cut down to what kernels use, so that a first start waits far less for it.

A kernel is loops over numbers and arrays. It makes no array, raises nothing, and has no negative
index. numba allows for all of those at every step, and LLVM then takes long to remove them again.
"""

from collections import Counter
from functools import reduce
from typing import Any

import llvmlite.binding
from llvmlite.ir import IntType
from numba.core import codegen, compiler, ir, lowering, typed_passes, types, untyped_passes
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.extending import intrinsic


def address(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    """Of `array[index]`, given a 64-bit integer for each axis."""
    model = context.data_model_manager[kind]
    data = model.get(builder, array, "data")
    if kind.layout == "C":
        shape, offset = model.get(builder, array, "shape"), index[0]
        for axis in range(1, kind.ndim):
            offset = builder.mul(offset, builder.extract_value(shape, axis), flags=["nsw"])
            offset = builder.add(offset, index[axis], flags=["nsw"])
        return builder.gep(data, [offset], inbounds=True)
    strides = model.get(builder, array, "strides")
    offsets = [builder.mul(at, builder.extract_value(strides, n)) for n, at in enumerate(index)]
    start = builder.bitcast(data, IntType(8).as_pointer())
    return builder.bitcast(builder.gep(start, [reduce(builder.add, offsets)]), data.type)


def places(context: Any, builder: Any, kind: Any, index: Any) -> list[Any]:
    """An integer, or a tuple of them, as `address` takes them."""
    if not isinstance(kind, types.BaseTuple):
        return [context.cast(builder, index, kind, types.intp)]
    parts = (builder.extract_value(index, axis) for axis in range(len(kind)))
    return [context.cast(builder, p, k, types.intp) for p, k in zip(parts, kind, strict=True)]


def _extreme(comparison: str) -> Any:
    def typer(typing: Any, a: Any, b: Any) -> Any:
        kind = typing.unify_types(types.unliteral(a), types.unliteral(b))

        def emit(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
            compare = builder.fcmp_ordered if isinstance(kind, types.Float) else builder.icmp_signed
            return builder.select(compare(comparison, pair[1], pair[0]), pair[1], pair[0])

        return kind(kind, kind), emit

    return intrinsic(typer)


# numba compiles its own for each pair of types, as functions apart.
_EXTREMES = {"min": _extreme("<"), "max": _extreme(">")}


@register_pass(mutates_CFG=False, analysis_only=False)
class _PlainExtremes(FunctionPass):  # type: ignore[misc]
    _name = "eegmon_plain_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                value = assignment.value
                if isinstance(value, ir.Global) and value.name in _EXTREMES:
                    assignment.value = ir.Global(value.name, _EXTREMES[value.name], value.loc)
        return True


class _Lower(lowering.Lower):  # type: ignore[misc]
    def _find_singly_assigned_variable(self) -> None:
        """A variable that is set once, before every use, needs no place in memory."""
        blocks = self.func_ir.blocks
        dominators, homes, counts = compute_cfg_from_blocks(blocks).dominators(), {}, Counter[str]()
        for label, block in blocks.items():
            for assignment in block.find_insts(ir.Assign):
                homes[assignment.target.name] = label
                counts[assignment.target.name] += 1
        single = {name for name, count in counts.items() if count == 1}
        for label, names in compute_use_defs(blocks).usemap.items():
            before = {other for other in dominators[label] if other < label}
            single -= {name for name in names if homes.get(name) not in before}
        self._singly_assigned_vars, self._blk_local_varmap = single, dict[str, Any]()

    def pre_lower(self) -> None:
        super().pre_lower()
        if not self.flags.no_cpython_wrapper:
            self.function.attributes.add("noinline")  # Its wrapper would hold a second copy.

    def lower_block(self, block: Any) -> None:
        self._cur_ir_block = block
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Assign):
                name = statement.target.name
                self.storevar(self.lower_assign(self.typeof(name), statement), name, argidx=None)
            else:
                self.lower_inst(statement)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem") and isinstance(kind, types.Number):
            index = expression.index if expression.op == "getitem" else expression.index_var
            if index and (place := self._element(expression.value, index)):
                return self.builder.load(place)
        elif expression.op == "getattr" and expression.attr == "shape":
            array = expression.value.name
            model = self.context.data_model_manager[self.typeof(array)]
            return model.get(self.builder, self.loadvar(array), "shape")
        return super().lower_expr(kind, expression)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        if place := self._element(array, index):
            kinds = self.typeof(value.name), self.typeof(array.name).dtype
            self.builder.store(
                self.context.cast(self.builder, self.loadvar(value.name), *kinds), place
            )
        else:
            super().lower_setitem(array, index, value, signature)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of one number in an array, or None if that is not what is asked for."""
        kind, by = self.typeof(array.name), self.typeof(index.name)
        parts = list(by) if isinstance(by, types.BaseTuple) else [by]
        if not (isinstance(kind, types.Array) and isinstance(kind.dtype, types.Number)):
            return None
        if len(parts) < kind.ndim or not all(isinstance(p, types.Integer) for p in parts):
            return None
        where = places(self.context, self.builder, by, self.loadvar(index.name))
        return address(self.context, self.builder, kind, self.loadvar(array.name), where)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):  # type: ignore[misc]
    _name = "eegmon_lowering"
    lowering_class = _Lower


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    is_part = False

    def finalize(self) -> None:
        """A part is not optimised and made into machine code until a kernel has taken it in."""
        if not self.is_part:
            super().finalize()
            return
        for library in set(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True

    def add_ir_module(self, module: Any) -> None:
        """What unpacks Python's arguments is as long as a kernel, and need not be quick."""
        for function in module.functions if module.name == "wrapper" else ():
            if not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """numba's pass over each function prunes reference counts, and kernels have none."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """One pass where numba takes two. Unrolling would only repeat what kernels do by hand."""
        options = llvmlite.binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = True
        options.loop_unrolling = options.loop_interleaving = False
        builder = llvmlite.binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    _PlainExtremes,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    _Lowering,
    typed_passes.NoPythonBackend,
)


class Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = PassManager("eegmon")
        for step in _PASSES:
            pipeline.add_pass(step)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.is_part = self.state.flags.no_compile = (
            self.state.flags.no_cpython_wrapper
        )
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
