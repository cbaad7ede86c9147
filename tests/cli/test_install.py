"""The installed program and library, away from the build."""

import os
import re
import shutil
from pathlib import Path

import pytest
from support import BUILD, ROOT, run

PROJECT = """cmake_minimum_required(VERSION 3.22)
project(user C)
find_package(fleetfit 0.1 REQUIRED)
add_executable(user fit_in_memory.c)
target_link_libraries(user fleetfit::fleetfit m)
"""


def shell(line, **options):
    return run("", line, lead=["sh", "-ec"], **options).stdout


def check(prefix):
    program = [str(prefix / "bin/fleetfit")]
    run("simulate -o fleet.h5 --units 3", lead=program)
    assert "3 of 3" in run("fit fleet.h5 -o model.h5", lead=program).stdout
    dense = "fit fleet.h5 -o dense.h5 --model quadratic --kkt dense"
    loaded = run(dense, lead=program, env={"LD_DEBUG": "files"}).stderr
    assert re.search(f"file={re.escape(str(prefix))}/.*/fleetfit-blas.so", loaded)
    assert str(BUILD / "libfleetfit") not in shell(f"ldd {program[0]}")
    if (BUILD / "fleetfit-cuda.so").exists():
        assert "CUDA module" not in run("info", lead=program).stdout
        for module in (BUILD / "fleetfit-cuda.so", *prefix.rglob("fleetfit-cuda.so")):
            paths = shell(f"objdump -p {module} | sed -n 's/ *R.*PATH *//p'").strip().split(":")
            assert any(list(Path(path).glob("libcublas.so*")) for path in paths if path)
    assert not list(prefix.rglob("*standin*"))
    assert list(prefix.rglob("man1/fleetfit.1*"))
    Path("CMakeLists.txt").write_text(PROJECT)
    shutil.copy(ROOT / "docs/examples/fit_in_memory.c", ".")
    built = shell(f"cmake -B b -DCMAKE_PREFIX_PATH={prefix}; cmake --build b; b/user")
    assert "efficiency 0.92" in built


def test_cmake_install_and_pkg_config():
    prefix = Path("prefix").resolve()
    shell(f"cmake --install {BUILD} --prefix {prefix}")
    check(prefix)
    library = next(prefix.rglob("libfleetfit.so")).parent
    env = {"PKG_CONFIG_PATH": str(library / "pkgconfig"), "LD_LIBRARY_PATH": str(library)}
    line = f"cc {ROOT}/docs/examples/layer.c $(pkg-config --cflags --libs fleetfit) -lm; ./a.out"
    assert "y = (0.700" in shell(line, env=env)


def test_the_deb():
    if not shutil.which("dpkg-shlibdeps"):
        pytest.skip("needs dpkg-dev")
    shell(f"cpack --config {BUILD}/CPackConfig.cmake -B {os.getcwd()}; dpkg-deb -x *.deb root")
    needs = shell("dpkg-deb -f *.deb Depends")
    assert "libhdf5" in needs and "libopenblas" in needs and "cublas" not in needs
    check(Path("root/usr").resolve())
