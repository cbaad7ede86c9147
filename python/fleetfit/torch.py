"""The two solvers as autograd functions. No GPU has run the path for CUDA tensors."""

import ctypes as c
import math
import os
from typing import Any, Literal

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from ._library import LIBRARY, PARTIAL, PROCESS, Error, InputError, Status, check, config

__all__ = ["NotSolvedError", "qp_layer", "storage_layer"]

Unsolved = Literal["raise", "nan"]
OUTCOMES = (
    "solved",
    "invalid",
    "infeasible",
    "not converged",
    "not convex",
    "singular",
    "unbounded",
)
UNSET = math.nan
PARAMETERS = {
    "discharge_cost": 0.0,
    "discharge_curvature": 0.0,
    "charge_cost": 0.0,
    "charge_curvature": 0.0,
    "efficiency": 1.0,
    "charge_efficiency": UNSET,
    "discharge_efficiency": UNSET,
    "energy_min": 0.0,
    "energy_max": math.inf,
    "power_min": 0.0,
    "power_max": UNSET,
    "charge_max": UNSET,
    "discharge_max": UNSET,
    "soc_curvature": 0.0,
    "soc_target": 0.0,
    "terminal_curvature": UNSET,
    "terminal_value": 0.0,
}
_COLUMN = {name: k for k, name in enumerate(PARAMETERS)}
_LEGACY_STREAM = 1  # CUDA's name for PyTorch's stream 0
_MOST_IDLE = 8
_P, _I = c.c_void_p, c.c_int
_PLACE = (("on_device", _I), ("stream", _P))


class NotSolvedError(Error):
    """Some member of a batch has no solution."""


class _Chain(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        ("count", _I),
        ("steps", _I),
        ("step_hours", c.c_double),
        ("parameters", _P),
        ("price", _P),
        ("initial_energy", _P),
        ("barrier", c.c_double),
        ("keep", _I),
        ("warm", _I),
        ("available", _P),
        *_PLACE,
    )


class _Dense(c.Structure):
    _fields_ = (
        ("size", c.c_size_t),
        *((name, _I) for name in ("count", "n", "p", "m")),
        *((name, _P) for name in "QqAbGh"),
        ("barrier", c.c_double),
        ("shared", c.c_uint),
        ("warm", _I),
        *_PLACE,
    )


def _address(tensor: Tensor | None) -> int:
    return 0 if tensor is None else tensor.data_ptr()


def _pointers(*tensors: Tensor | None) -> Any:
    """A struct of its size and some arrays."""
    words = len(tensors) + 1
    return (c.c_size_t * words)(words * c.sizeof(_P), *map(_address, tensors))


def _place(device: torch.device) -> tuple[int, int | None]:
    if device.type == "cuda":
        return 1, torch.cuda.current_stream(device).cuda_stream or _LEGACY_STREAM
    if device.type != "cpu":
        raise InputError(f"the layers take tensors on the CPU or on CUDA, and not on {device}")
    return 0, None


_idle: dict[tuple[object, ...], list[c.c_void_p]] = {}


class _Layer:
    """A C layer on loan. It keeps one forward call's iterates until autograd lets go of them."""

    handle: c.c_void_p | None = None

    def __init__(self, device: torch.device, tolerance: float) -> None:
        threads = 1 if PROCESS.forked else torch.get_num_threads()
        self.pool = _idle.setdefault((os.getpid(), device, threads, tolerance), [])
        self.status = Status()
        try:
            self.handle = self.pool.pop()
        except IndexError:
            handle = c.c_void_p()
            with config(
                {
                    "backend": device.type,
                    "device": device.index,
                    "threads": threads,
                    "solver.tolerance": tolerance,
                }
            ) as settings:
                check(
                    LIBRARY.ff_layer_create(settings, c.byref(handle), c.byref(self.status)),
                    self.status,
                )
            self.handle = handle

    def __del__(self, destroy: Any = LIBRARY.ff_layer_destroy, most: int = _MOST_IDLE) -> None:
        if self.handle and len(self.pool) < most:
            self.pool.append(self.handle)
        elif self.handle:
            destroy(self.handle)

    def call(self, function: Any, problem: c.Structure, *arguments: object) -> bool:
        """Returns whether some member was not solved."""
        code = function(self.handle, c.byref(problem), *arguments, c.byref(self.status))
        check(code, self.status)
        return bool(code == PARTIAL)


def _failures(outcome: Tensor, unsolved: Unsolved, device: torch.device) -> Tensor:
    if unsolved != "nan":
        first = int(outcome.nonzero()[0])
        raise NotSolvedError(
            f"{int(outcome.count_nonzero())} of {len(outcome)} problems were not solved; "
            f"number {first} is "
            f"{OUTCOMES[int(outcome[first])]}. unsolved='nan' gives them NaN and no gradient"
        )
    return (outcome != 0).to(device)


def _plain(tensor: Tensor, shape: tuple[int, ...], device: torch.device) -> Tensor:
    """Contiguous doubles of that shape, which may be the tensor's own."""
    if tensor.dtype != torch.float64 or tensor.device != device:
        tensor = tensor.to(device, torch.float64)
    return (tensor if tensor.shape == shape else tensor.expand(shape)).contiguous()


def _like(gradient: Tensor, tensor: Tensor) -> Tensor:
    return gradient.sum_to_size(tensor.shape).to(tensor.device, tensor.dtype)


def _result_type(*tensors: Tensor) -> torch.dtype:
    if any(t.dtype == torch.float64 and t.dim() > 0 for t in tensors):
        return torch.float64
    return tensors[0].dtype if tensors[0].is_floating_point() else torch.get_default_dtype()


class _Storage(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, settings: Any, price: Tensor, *tensors: Tensor) -> tuple[Tensor, ...]:
        constants, columns, hours, barrier, tolerance, unsolved = settings
        device, batch = price.device, tuple(price.shape[:-1])
        if any(t.dim() and t.shape != batch for t in tensors):
            batch = tuple(torch.broadcast_shapes(batch, *(t.shape for t in tensors)))
        shape, count = (*batch, price.shape[-1]), math.prod(batch)
        theta = torch.empty((*batch, len(constants)), dtype=torch.float64, device=device)
        theta.copy_(
            torch.frombuffer((c.c_double * len(constants))(*constants), dtype=torch.float64)
        )
        start = None
        for column, tensor in zip(columns, tensors, strict=True):
            if column is None:
                start = _plain(tensor, batch, device)
            else:
                theta[..., column] = tensor
        prices, outcome = _plain(price, shape, device), torch.empty(count, dtype=torch.int32)
        outputs = [torch.empty_like(prices) for _ in range(3)]
        ctx.problem = _Chain(
            c.sizeof(_Chain),
            count,
            shape[-1],
            hours,
            theta.data_ptr(),
            prices.data_ptr(),
            _address(start),
            barrier,
            any(ctx.needs_input_grad),
            0,
            None,
            *_place(device),
        )
        ctx.layer, ctx.arrays, ctx.columns, ctx.failed = (
            _Layer(device, tolerance),
            (theta, prices, start),
            columns,
            None,
        )
        if count and ctx.layer.call(
            LIBRARY.ff_chain_forward, ctx.problem, _pointers(outcome, *outputs), None
        ):
            ctx.failed = _failures(outcome, unsolved, device).view(batch)
        ctx.save_for_backward(price, *tensors)
        ctx.set_materialize_grads(False)
        kind = _result_type(price, *tensors)
        return tuple(outputs if kind == torch.float64 else (output.to(kind) for output in outputs))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *slopes: Tensor | None) -> tuple[Tensor | None, ...]:
        price, *tensors = ctx.saved_tensors
        theta, prices, start = ctx.arrays
        given = [
            None if slope is None else _plain(slope, prices.shape, prices.device)
            for slope in slopes
        ]
        found = [
            torch.empty_like(theta) if tensors else None,
            torch.empty_like(prices),
            None if start is None else torch.empty_like(start),
        ]
        ctx.problem.on_device, ctx.problem.stream = _place(prices.device)
        if ctx.problem.count:
            ctx.layer.call(LIBRARY.ff_chain_backward, ctx.problem, _pointers(*given, *found))
        for gradient in found:
            if gradient is not None and ctx.failed is not None:
                gradient[ctx.failed] = 0
        by_theta, by_price, by_start = found
        parts = [
            by_price,
            *(by_start if k is None or by_theta is None else by_theta[..., k] for k in ctx.columns),
        ]
        wanted = zip(parts, (price, *tensors), ctx.needs_input_grad[1:], strict=True)
        return None, *(
            _like(part, t) if need and part is not None else None for part, t, need in wanted
        )


def storage_layer(
    price: Tensor,
    step_hours: float = 1.0,
    *,
    initial_energy: Tensor | float | None = None,
    barrier: float = 0.0,
    tolerance: float = 1e-10,
    unsolved: Unsolved = "raise",
    **parameters: Tensor | float,
) -> tuple[Tensor, Tensor, Tensor]:
    """The charge, discharge and stored energy of units that optimise against `price`, (..., T).

    The parameters are those of the storage model, as numbers or as tensors that broadcast with the
    leading dimensions of `price`. A positive `barrier` smooths the schedule and its gradient.
    """
    if price.dim() == 0 or unsolved not in ("raise", "nan"):
        raise InputError("price needs a last dimension of steps, and unsolved is 'raise' or 'nan'")
    if "power_max" not in parameters and not {"charge_max", "discharge_max"} <= parameters.keys():
        raise TypeError("storage_layer needs power_max, or charge_max and discharge_max")
    constants, tensors = list(PARAMETERS.values()), []
    columns: list[int | None] = []
    for name, value in parameters.items():
        if name not in _COLUMN:
            raise TypeError(f"there is no parameter {name!r}; there are {', '.join(PARAMETERS)}")
        if isinstance(value, int | float):
            constants[_COLUMN[name]] = value
        else:
            columns.append(_COLUMN[name])
            tensors.append(torch.as_tensor(value))
    if initial_energy is not None:
        columns.append(None)
        tensors.append(
            initial_energy
            if isinstance(initial_energy, Tensor)
            else torch.tensor(initial_energy, dtype=torch.float64)
        )
    charge, discharge, energy = _Storage.apply(
        (constants, columns, step_hours, barrier, tolerance, unsolved), price, *tensors
    )
    return charge, discharge, energy


class _Qp(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, settings: Any, *blocks: Tensor) -> Tensor:
        barrier, tolerance, unsolved = settings
        device, (n, p, m) = blocks[1].device, (blocks[k].shape[-1] for k in (1, 3, 5))
        tails = ((n, n), (n,), (p, n), (p,), (m, n), (m,))
        for name, block, tail in zip("QqAbGh", blocks, tails, strict=True):
            if block.shape[-len(tail) :] != tail:
                raise InputError(
                    f"{name} has the shape {tuple(block.shape)}, and must end in {tail}"
                )
        heads = [block.shape[: -len(tail)] for block, tail in zip(blocks, tails, strict=True)]
        batch = tuple(torch.broadcast_shapes(*heads))
        shared = [math.prod(head) == 1 for head in heads]
        ctx.arrays = [
            _plain(b, b.shape if one else (*batch, *tail), device)
            for b, one, tail in zip(blocks, shared, tails, strict=True)
        ]
        bits = sum(one << k for k, one in enumerate(shared))
        ctx.problem = _Dense(
            c.sizeof(_Dense),
            math.prod(batch),
            n,
            p,
            m,
            *map(_address, ctx.arrays),
            barrier,
            bits,
            0,
            *_place(device),
        )
        ctx.solution = [
            torch.empty(math.prod(batch), dtype=torch.int32),
            *(ctx.arrays[1].new_empty((*batch, size)) for size in (n, p, m, m)),
        ]
        ctx.tolerance, ctx.failed, ctx.shapes = tolerance, None, [(*batch, *tail) for tail in tails]
        if ctx.problem.count and _Layer(device, tolerance).call(
            LIBRARY.ff_dense_forward, ctx.problem, _pointers(*ctx.solution)
        ):
            ctx.failed = _failures(ctx.solution[0], unsolved, device).view(batch)
        ctx.save_for_backward(*blocks)
        y: Tensor = ctx.solution[1].to(_result_type(blocks[1], *blocks), copy=True)
        return y

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, slope: Tensor) -> tuple[Tensor | None, ...]:
        blocks, y = ctx.saved_tensors, ctx.solution[1]
        found = [
            y.new_empty(shape) if need else None
            for shape, need in zip(ctx.shapes, ctx.needs_input_grad[1:], strict=True)
        ]
        slope = _plain(slope, y.shape, y.device)
        ctx.problem.on_device, ctx.problem.stream = _place(y.device)
        if ctx.problem.count:
            _Layer(y.device, ctx.tolerance).call(
                LIBRARY.ff_dense_backward,
                ctx.problem,
                _pointers(*ctx.solution),
                _pointers(slope, *found),
            )
        for gradient in found:
            if gradient is not None and ctx.failed is not None:
                gradient[ctx.failed] = 0
        return None, *(
            None if g is None else _like(g, b) for g, b in zip(found, blocks, strict=True)
        )


def qp_layer(
    Q: Tensor,
    q: Tensor,
    G: Tensor | None = None,
    h: Tensor | None = None,
    A: Tensor | None = None,
    b: Tensor | None = None,
    *,
    barrier: float = 0.0,
    tolerance: float = 1e-10,
    unsolved: Unsolved = "raise",
) -> Tensor:
    """The y that minimises ½ yᵀQy + qᵀy subject to G y ≤ h and A y = b.

    Leading dimensions broadcast, and a block with none is shared by the batch.
    """
    blocks = [Q, q]
    for matrix, limit in ((A, b), (G, h)):
        absent = [tensor is None or tensor.shape == (0,) for tensor in (matrix, limit)]
        if matrix is not None and limit is not None and not absent[0]:
            blocks += [matrix, limit]
        elif all(absent):
            blocks += [q.new_empty((0, q.shape[-1])), q.new_empty(0)]
        else:
            raise InputError("give G with h, and A with b")
    y: Tensor = _Qp.apply((barrier, tolerance, unsolved), *blocks)
    return y
