"""The autograd functions."""

import resource
from pathlib import Path

import cvxpy as cp
import pytest
import torch
from cvxpylayers.torch import CvxpyLayer
from fleetfit.torch import NotSolvedError, qp_layer, storage_layer

PLANT = {
    "discharge_cost": 3.0,
    "discharge_curvature": 9.0,
    "charge_curvature": 6.0,
    "efficiency": 0.9,
    "energy_min": -0.6,
    "energy_max": 0.7,
    "power_max": 0.5,
    "terminal_value": 0.8,
    "initial_energy": 0.1,
}


def drawn(*shape):
    return torch.rand(*shape, dtype=torch.float64)


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def qp():
    root = drawn(4, 4)
    blocks = [
        root @ root.T + torch.eye(4),
        6 * drawn(3, 4) - 3,
        drawn(3, 5, 4) - 0.5,
        0.1 + 0.2 * drawn(5),
        drawn(1, 4),
        0.1 * drawn(3, 1),
    ]
    return [block.requires_grad_() for block in blocks]


@pytest.mark.parametrize("barrier", [0.0, 0.05])
def test_gradcheck(barrier):
    values = [
        torch.full([(), (2, 1), (3,)][k % 3], v, dtype=torch.float64)
        for k, v in enumerate(PLANT.values())
    ]
    inputs = [tensor.requires_grad_() for tensor in (20 + 40 * drawn(3, 6), *values)]

    def storage(price, *rest):
        return storage_layer(
            price, barrier=barrier, tolerance=1e-13, **dict(zip(PLANT, rest, strict=True))
        )

    assert torch.autograd.gradcheck(storage, inputs)
    assert torch.autograd.gradcheck(lambda *b: qp_layer(*b, barrier=barrier, tolerance=1e-13), qp())


@pytest.mark.parametrize("curvature", [0.0, 9.0])
def test_gradcheck_of_the_smooth_response(curvature):
    plant = {k: v for k, v in PLANT.items() if "curvature" not in k}
    values = [torch.tensor(v, dtype=torch.float64) for v in plant.values()]
    inputs = [tensor.requires_grad_() for tensor in (20 + 40 * drawn(3, 6), *values)]

    def storage(price, *rest, smoothing=2.0):
        given = dict(zip(plant, rest, strict=True))
        return storage_layer(price, smoothing=smoothing, discharge_curvature=curvature, **given)

    assert torch.autograd.gradcheck(storage, inputs)
    smooth, exact = storage(*inputs), storage(*inputs, smoothing=0.0)
    assert (smooth[1] > 0).all()
    assert (exact[1] == 0).any()
    assert (smooth[2] == plant["energy_min"]).any()
    with pytest.raises(TypeError, match="get no gradient"):
        storage(*inputs, smoothing=torch.tensor(2.0, requires_grad=True))


def test_gradients_agree_with_cvxpylayers():
    exact = {"eps": 1e-10, "max_iters": 200000}
    price, weights = (20 + 40 * drawn(3, 8)).requires_grad_(), drawn(3, 8)
    p, d, given = cp.Variable(8), cp.Variable(8), cp.Parameter(8)
    e = cp.cumsum(0.9 * p - d / 0.9)
    cost = given @ (p - d) + 9 * cp.sum_squares(d) + 6 * cp.sum_squares(p)
    problem = cp.Problem(cp.Minimize(cost), [p >= 0, d >= 0, p <= 0.5, d <= 0.5, e >= 0, e <= 0.7])
    theirs = CvxpyLayer(problem, [given], [d])(price, solver_args=exact)[0]
    ours = storage_layer(
        price,
        efficiency=0.9,
        power_max=0.5,
        energy_max=0.7,
        discharge_curvature=9,
        charge_curvature=6,
    )[1]
    slopes = [torch.autograd.grad((weights * x).sum(), price)[0] for x in (ours, theirs)]
    torch.testing.assert_close(*slopes, atol=1e-4, rtol=1e-3)
    blocks, y = qp(), cp.Variable(4)
    q, G, h, A, b = given = [cp.Parameter(shape) for shape in (4, (5, 4), 5, (1, 4), 1)]
    problem = cp.Problem(
        cp.Minimize(cp.quad_form(y, blocks[0].detach().numpy()) / 2 + q @ y),
        [G @ y <= h, A @ y == b],
    )
    found = (qp_layer(*blocks), CvxpyLayer(problem, given, [y])(*blocks[1:], solver_args=exact)[0])
    slopes = [torch.autograd.grad((weights[:, :4] * x).sum(), blocks[1:]) for x in found]
    torch.testing.assert_close(*slopes, atol=1e-4, rtol=1e-3)


def test_views_single_precision_and_many_calls():
    price = (20 + 40 * drawn(12, 5)).float().requires_grad_()
    first, second = (storage_layer(scale * price.T[:, ::2], **PLANT)[1] for scale in (1, 2))
    assert (first.dtype, first.shape) == (torch.float32, (5, 6))
    alone = torch.autograd.grad(
        storage_layer(price.T[:, ::2].contiguous(), **PLANT)[1].sum(), price
    )
    for _ in range(2):
        torch.autograd.grad(second.sum(), price, retain_graph=True)
        torch.testing.assert_close(
            torch.autograd.grad(first.sum(), price, retain_graph=True), alone
        )


def test_a_call_takes_nothing_from_the_one_before():
    price, power = 20 + 40 * drawn(3, 6), torch.full((3,), 0.5, dtype=torch.float64)
    plant = {**PLANT, "discharge_cost": 0.0, "discharge_curvature": 0.1, "energy_max": 9.0}

    def peak(**changes):
        return storage_layer(price, **{**plant, **changes})[1].max().item()

    with torch.inference_mode():
        assert peak(power_max=power) == pytest.approx(0.5)
    assert peak(power_max=power) == pytest.approx(0.5)
    power.numpy()[:] = 0.25
    assert peak(power_max=power) == pytest.approx(0.25)
    assert peak(power_max=power, discharge_cost=99.0) == pytest.approx(0.0, abs=1e-6)
    assert peak(power_max=0.125) == pytest.approx(0.125)
    assert peak(power_max=0.125, discharge_max=power) == pytest.approx(0.25)


def test_each_gradient_alone_is_as_among_all():
    given = {"price": 20 + 40 * drawn(3, 6), **{k: torch.tensor([v]) for k, v in PLANT.items()}}

    def gradients(names):
        inputs = {k: v.clone().requires_grad_(k in names) for k, v in given.items()}
        loss = storage_layer(**inputs, barrier=0.05)[1].square().sum()
        return torch.autograd.grad(loss, [inputs[k] for k in names])

    for name, among_all in zip(given, gradients(list(given)), strict=True):
        assert (among_all.shape, among_all.dtype) == (given[name].shape, given[name].dtype)
        assert among_all.any() and torch.equal(gradients([name])[0], among_all)


def test_prices_that_change_before_the_backward_pass_are_refused():
    price = (20 + 40 * drawn(3, 6)).requires_grad_() * 1
    loss = storage_layer(price, **PLANT)[1].sum()
    price += 1
    with pytest.raises(RuntimeError, match="inplace"):
        loss.backward()


def test_an_unsolved_member_spoils_no_other():
    price, cost = 20 + 40 * drawn(3, 6), torch.tensor(3.0, requires_grad=True)
    plant = {**PLANT, "discharge_cost": cost}
    clean = torch.autograd.grad(storage_layer(price[[0, 2]], **plant)[1].sum(), cost)
    price[1, 2] = torch.nan
    with pytest.raises(NotSolvedError, match="number 1 is invalid"):
        storage_layer(price, **plant)
    found = storage_layer(price, unsolved="nan", **plant)[1]
    assert found.isnan().all(dim=1).tolist() == [False, True, False]
    assert torch.autograd.grad(found.square().sum() * 0 + found.sum(), cost) == clean
    blocks = qp()
    blocks[1].data[0, 0] = torch.nan
    qp_layer(*blocks, unsolved="nan").sum().backward()
    assert all(block.grad.isfinite().all() for block in blocks)
    assert not blocks[1].grad[0].any()


def test_memory_is_flat():
    price, blocks, peaks = (20 + 40 * drawn(32, 24)).requires_grad_(), qp(), []
    for steps in (500, 10000):
        for _ in range(steps):
            (storage_layer(price, **PLANT)[1].sum() + qp_layer(*blocks).sum()).backward()
        peaks.append(int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize())
    assert peaks[1] - peaks[0] < 4 << 20


@pytest.mark.filterwarnings("ignore")  # the compiler warns of each call that it leaves to Python
@pytest.mark.parametrize("layer", ["storage", "qp"])
def test_a_compiled_function_has_the_same_gradient(layer):
    price, identity = 20 + 40 * drawn(3, 6), torch.eye(6, dtype=torch.float64)

    def loss(cost):
        if layer == "qp":
            return qp_layer(identity, cost * price[0], identity, price[1]).square().sum()
        return storage_layer(price, **{**PLANT, "discharge_cost": cost})[1].square().sum()

    cost = torch.tensor(3.0, dtype=torch.float64, requires_grad=True)
    (compiled,) = torch.autograd.grad(torch.compile(loss, backend="eager")(cost), cost)
    assert compiled == torch.autograd.grad(loss(cost), cost)[0] != 0
