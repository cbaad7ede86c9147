"""The two solvers as autograd functions. No GPU has run the path for CUDA tensors."""

import ctypes as c
import math
import os
from typing import Any, Literal, NamedTuple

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
_WORD = c.sizeof(_P)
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
        ("smoothing", c.c_double),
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
    """A struct of its size and some arrays. torch.compile cannot trace struct.pack."""
    words = len(tensors) + 1
    return (c.c_size_t * words)(words * _WORD, *map(_address, tensors))


def _place(device: torch.device) -> tuple[int, int | None]:
    if device.type == "cuda":
        return 1, torch.cuda.current_stream(device).cuda_stream or _LEGACY_STREAM
    if device.type != "cpu":
        raise InputError(f"the layers take tensors on the CPU or on CUDA, and not on {device}")
    return 0, None


class _Form(NamedTuple):
    """All that a call's rows of parameters depend on, but for the values of its tensors."""

    batch: tuple[int, ...]
    constants: list[float]
    columns: list[int]
    inference: bool  # a tensor that is made in that mode cannot be changed outside it


class _Parameters:
    """The C layer's row of parameters for each window, and its outcomes. Columns that are numbers
    are filled once, and stay for the next call of the same form."""

    def __init__(self, form: _Form, device: torch.device) -> None:
        self.form = form
        row = torch.tensor(form.constants, dtype=torch.float64, device=device)
        self.rows = row.repeat(*form.batch, 1)
        self.columns = [self.rows[..., k] for k in form.columns]
        self.outcome = torch.empty(math.prod(form.batch), dtype=torch.int32, device="cpu")


class _Layer:
    """A C layer, with the memory that its calls need."""

    handle: c.c_void_p | None = None

    def __init__(self, device: torch.device, threads: int, tolerance: float) -> None:
        self.process, self.status, handle = os.getpid(), Status(), c.c_void_p()
        self.parameters: _Parameters | None = None
        with config(
            {
                "backend": device.type,
                "device": device.index,
                "threads": threads,
                "solver.tolerance": tolerance,
            }
        ) as settings:
            code = LIBRARY.ff_layer_create(settings, c.byref(handle), c.byref(self.status))
        check(code, self.status)
        self.handle = handle

    def __del__(self, destroy: Any = LIBRARY.ff_layer_destroy, process: Any = os.getpid) -> None:
        if self.handle and self.process == process():
            destroy(self.handle)

    def call(self, function: Any, problem: c.Structure, *arguments: object) -> bool:
        """Returns whether some member was not solved."""
        code = function(self.handle, c.byref(problem), *arguments, c.byref(self.status))
        check(code, self.status)
        return bool(code == PARTIAL)


_idle: dict[tuple[object, ...], list[_Layer]] = {}


class _Loan:
    """A layer on loan. It keeps one forward call's solution until autograd lets go of it."""

    def __init__(self, device: torch.device, tolerance: float) -> None:
        threads = 1 if PROCESS.forked else torch.get_num_threads()
        self.pool = _idle.setdefault((os.getpid(), device, threads, tolerance), [])
        try:
            self.layer = self.pool.pop()
        except IndexError:
            self.layer = _Layer(device, threads, tolerance)

    def __del__(self, most: int = _MOST_IDLE) -> None:
        if hasattr(self, "layer") and len(self.pool) < most:
            self.pool.append(self.layer)

    def call(self, function: Any, problem: c.Structure, *arguments: object) -> bool:
        return self.layer.call(function, problem, *arguments)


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
    """A call takes so little time in C that each operation of PyTorch here shows."""

    @staticmethod
    def forward(
        ctx: Any, settings: Any, price: Tensor, start: Tensor | None, *tensors: Tensor
    ) -> tuple[Tensor, ...]:
        constants, columns, hours, barrier, smoothing, tolerance, unsolved, recording = settings
        given = (price, *tensors) if start is None else (price, start, *tensors)
        device, batch, steps = price.device, tuple(price.shape[:-1]), price.shape[-1]
        shapes = {t.shape for t in given[1:]} - {(), batch}
        if shapes:
            batch = tuple(torch.broadcast_shapes(batch, *shapes))
        loan = _Loan(device, tolerance)
        form = _Form(batch, constants, columns, torch.is_inference_mode_enabled())
        theta = loan.layer.parameters
        if theta is None or theta.form != form:
            theta = loan.layer.parameters = _Parameters(form, device)
        for column, tensor in zip(theta.columns, tensors, strict=True):
            column.copy_(tensor)
        prices = _plain(price, (*batch, steps), device)
        starts = None if start is None else _plain(start, batch, device)
        outputs = torch.empty_like(prices), torch.empty_like(prices), torch.empty_like(prices)
        problem = _Chain(
            c.sizeof(_Chain),
            math.prod(batch),
            steps,
            hours,
            theta.rows.data_ptr(),
            prices.data_ptr(),
            _address(starts),
            barrier,
            recording and any(ctx.needs_input_grad),
            0,
            None,
            *_place(device),
            smoothing,
        )
        failed = None
        if problem.count and loan.call(
            LIBRARY.ff_chain_forward, problem, _pointers(theta.outcome, *outputs), None
        ):
            failed = _failures(theta.outcome, unsolved, device).view(batch)
        ctx.call = loan, problem, theta, prices, starts, failed
        ctx.devices = [None if t is None else t.device for t in (price, start, *tensors)]
        ctx.save_for_backward(price, start)  # C may read these very arrays again
        ctx.set_materialize_grads(False)
        kind = _result_type(*given)
        return outputs if kind == torch.float64 else tuple(output.to(kind) for output in outputs)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *slopes: Tensor | None) -> tuple[Tensor | None, ...]:
        _ = ctx.saved_tensors  # which raises if one of them has changed
        loan, problem, theta, prices, starts, failed = ctx.call
        device, needs = prices.device, ctx.needs_input_grad[1:]
        given = [None if slope is None else _plain(slope, prices.shape, device) for slope in slopes]
        by_theta = torch.empty_like(theta.rows) if any(needs[2:]) else None
        by_price = torch.empty_like(prices) if needs[0] else None
        by_start = torch.empty_like(starts) if needs[1] else None
        problem.on_device, problem.stream = _place(device)
        if problem.count:
            loan.call(
                LIBRARY.ff_chain_backward, problem, _pointers(*given, by_theta, by_price, by_start)
            )
        for gradient in (by_theta, by_price, by_start):
            if gradient is not None and failed is not None:
                gradient[failed] = 0
        parts = [by_price, by_start]
        for k, need in zip(theta.form.columns, needs[2:], strict=True):
            parts.append(by_theta[..., k] if need and by_theta is not None else None)
        # Autograd itself sums a gradient to its tensor's shape, and gives it that tensor's type.
        return None, *(
            part if part is None or home == device else part.to(home)
            for part, home in zip(parts, ctx.devices, strict=True)
        )


def storage_layer(
    price: Tensor,
    step_hours: float = 1.0,
    *,
    initial_energy: Tensor | float | None = None,
    barrier: float = 0.0,
    smoothing: float = 0.0,
    tolerance: float = 1e-10,
    unsolved: Unsolved = "raise",
    **parameters: Tensor | float,
) -> tuple[Tensor, Tensor, Tensor]:
    """The charge, discharge and stored energy of units that optimise against `price`, (..., T).

    The parameters are those of the storage model, as numbers or as tensors that broadcast with the
    leading dimensions of `price`. A positive `barrier` smooths the schedule and its gradient.

    So does a positive `smoothing`, which is in the unit of `price` (currency per MWh). Each step's
    flows are then the mean response to a price that is seen with an error of about that size. It is
    faster than a barrier, keeps the energy limits hard, and cannot go with one.
    """
    if price.dim() == 0 or unsolved not in ("raise", "nan"):
        raise InputError("price needs a last dimension of steps, and unsolved is 'raise' or 'nan'")
    if any(getattr(level, "requires_grad", False) for level in (barrier, smoothing)):
        raise TypeError("barrier and smoothing get no gradient; give them as numbers")
    if "power_max" not in parameters and not {"charge_max", "discharge_max"} <= parameters.keys():
        raise TypeError("storage_layer needs power_max, or charge_max and discharge_max")
    constants, columns, tensors = list(PARAMETERS.values()), [], []
    for name, value in parameters.items():
        if name not in _COLUMN:
            raise TypeError(f"there is no parameter {name!r}; there are {', '.join(PARAMETERS)}")
        if isinstance(value, (int, float)):
            constants[_COLUMN[name]] = value
        else:
            columns.append(_COLUMN[name])
            tensors.append(value if isinstance(value, Tensor) else torch.as_tensor(value))
    if initial_energy is not None and not isinstance(initial_energy, Tensor):
        initial_energy = torch.tensor(initial_energy, dtype=torch.float64)
    settings = (
        constants,
        columns,
        step_hours,
        barrier,
        smoothing,
        tolerance,
        unsolved,
        torch.is_grad_enabled(),
    )
    charge, discharge, energy = _Storage.apply(settings, price, initial_energy, *tensors)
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
        if ctx.problem.count and _Loan(device, tolerance).call(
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
            _Loan(y.device, ctx.tolerance).call(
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
