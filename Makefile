# Every target does its own set-up; scripts/setup says what it installs.

# Expanded when a recipe runs, after set-up has chosen how HDF5 is linked.
FEATURES = $$(test ! -e .tools/static || echo --features weakkam-cli/static)
TARGET := $(or $(CARGO_TARGET_DIR),target)
WEAKKAM := $(abspath $(TARGET))/release/weakkam
PYTHON_TOOLS := .tools/python/bin
PACKAGING = PATH="$(CURDIR)/.tools/packaging/bin:$$PATH"
export PATH := $(CURDIR)/.tools/cmake/bin:$(PATH)
# The extension module uses only Python's stable ABI, so it builds without an interpreter.
export PYO3_NO_PYTHON := 1

# Ranks on this machine alone, through MPICH.
MPIRUN ?= env UCX_TLS=self,sm mpirun.mpich -launcher fork -hosts 127.0.0.1 -iface lo
WITH_MPICH = MPICC=$${MPICC:-mpicc.mpich} MPIRUN="$(MPIRUN)"

.PHONY: run build mpi dist wheel test test-full test-wheel test-paraview bench bench-release bench-mpi compare paper lint setup python mpich

# Builds the program and solves a 2D job into out/.
run: build
	$(WEAKKAM) run jobs/oblique2d.toml --output out/oblique2d.h5 --overwrite

build: setup
	cargo build --release --locked -p weakkam-cli $(FEATURES)

# The program with MPI, for the library whose mpicc is on the path.
mpi: setup
	@scripts/setup mpi
	cargo build --release --locked -p weakkam-cli $(FEATURES) --features weakkam-cli/mpi

# A tarball in dist/ that needs neither Rust nor HDF5.
dist:
	@scripts/setup cmake
	cargo build --release --locked -p weakkam-cli --features static
	scripts/dist $(WEAKKAM)

# The sdist in dist/, and one wheel for Python 3.10 and later that needs neither Rust nor HDF5. zig links it
# against glibc 2.28, whichever this machine has.
wheel:
	@scripts/setup packaging
	rm -f dist/*.whl dist/weakkam-*[0-9].tar.gz
	$(PACKAGING) maturin sdist --out dist
	$(PACKAGING) maturin build --locked --release --strip --zig --compatibility manylinux_2_28 --out dist

test: setup
	cargo test --workspace --locked $(FEATURES)

# What is too slow for `make test`: real readers from PyPI, many kills, a longer fuzz, and MPI.
test-full: setup python mpich
	cargo build --workspace --locked $(FEATURES) --all-targets
	install $(TARGET)/debug/lib_native.so python/weakkam/_native.abi3.so
	WEAKKAM=$(abspath $(TARGET))/debug/weakkam $(PYTHON_TOOLS)/pytest
	WEAKKAM_KILLS=200 cargo test --workspace --locked $(FEATURES) --test durability --test help
	WEAKKAM_FUZZ=5000 cargo test --workspace --locked $(FEATURES) --test inputs --test help fuzz
	$(WITH_MPICH) cargo test --workspace --locked $(FEATURES) --features weakkam-cli/mpi --test help --lib
	$(WITH_MPICH) WEAKKAM=$(abspath $(TARGET))/debug/weakkam $(PYTHON_TOOLS)/pytest tests/mpi

# Installs the wheel and the sdist, each in a new environment, and runs a job. The wheel then takes the package's tests.
test-wheel: wheel python
	scripts/try-package dist/*.whl out/wheel
	scripts/try-package dist/weakkam-*[0-9].tar.gz out/sdist
	$(PYTHON_TOOLS)/pip install --quiet --disable-pip-version-check --no-deps --upgrade --target out/package dist/*.whl
	PYTHONPATH=$(abspath out/package) WEAKKAM=$(abspath out/wheel/bin/weakkam) \
		$(PYTHON_TOOLS)/pytest -o pythonpath= tests/python/test_package.py

# ParaView's own readers, from Debian's package. Too large to install for every change.
test-paraview: setup
	@scripts/setup paraview
	cargo test --workspace --locked $(FEATURES) --no-run
	WEAKKAM=$(abspath $(TARGET))/debug/weakkam /usr/bin/python3 tests/paraview/test_paraview.py

# The speed targets; GROUPS="sweeps threads" picks some.
bench: setup
	cargo build --release --locked -p weakkam-cli -p weakkam-benches $(FEATURES)
	$(TARGET)/release/weakkam-benches $(GROUPS)

# Whole runs beside release 0.1.0; with WEAKKAM_STATIC=1, both have HDF5 linked in.
bench-release: setup
	scripts/old-release $(FEATURES)
	cargo build --release --locked -p weakkam-cli -p weakkam-benches $(FEATURES)
	$(TARGET)/release/weakkam-benches release

bench-mpi: setup mpich
	$(WITH_MPICH) cargo build --release --locked -p weakkam-cli -p weakkam-benches $(FEATURES) --features weakkam-cli/mpi
	$(WITH_MPICH) $(TARGET)/release/weakkam-benches mpi

# The program as it is released, with HDF5 linked in, beside the solvers that one could use instead.
compare: wheel
	@scripts/setup cmake
	@scripts/setup peers
	.tools/peers/bin/pip install --quiet --disable-pip-version-check dist/*.whl
	.tools/peers/bin/pip install --quiet --disable-pip-version-check --no-deps --force-reinstall dist/*.whl
	cargo build --release --locked -p weakkam-cli -p weakkam-benches --features weakkam-cli/static
	$(TARGET)/release/weakkam-benches $(or $(GROUPS),itk python exponax hj)

# The figures of the paper, and one more, into out/paper.
paper: build
	for campaign in jobs/paper/*.toml; do \
		$(WEAKKAM) campaign $$campaign --output out/paper/$$(basename $$campaign .toml) --overwrite || exit; \
		cp out/paper/$$(basename $$campaign .toml)/*.png out/paper; \
	done
	for job in pendulum forced; do \
		$(WEAKKAM) run jobs/$$job.toml --output out/paper/$$job.h5 --overwrite --set method.scheme=euler && \
		$(WEAKKAM) plot out/paper/$$job.h5 --time 8 --output out/paper/$$job-solution.png || exit; \
	done

lint: setup python mpich
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked $(FEATURES) -- -D warnings
	$(WITH_MPICH) cargo clippy --workspace --all-targets --locked $(FEATURES) --features weakkam-cli/mpi -- -D warnings
	$(PYTHON_TOOLS)/python scripts/licences.py --check
	$(PYTHON_TOOLS)/ruff check
	$(PYTHON_TOOLS)/ruff format --check
	$(PYTHON_TOOLS)/mypy --strict $(wildcard scripts/*.py benches/*.py) python/weakkam

setup:
	@scripts/setup

python:
	@scripts/setup python

mpich:
	@scripts/setup mpich
