# Every target does its own set-up; scripts/setup says what it installs.

# Expanded when a recipe runs, after set-up has chosen how HDF5 is linked.
FEATURES = $$(test ! -e .tools/static || echo --features weakkam-cli/static)
TARGET := $(or $(CARGO_TARGET_DIR),target)
WEAKKAM := $(abspath $(TARGET))/release/weakkam
export PATH := $(CURDIR)/.tools/cmake/bin:$(PATH)

.PHONY: run build test bench paper lint setup

# Builds the program and solves a 2D job into out/.
run: build
	$(WEAKKAM) run jobs/oblique2d.toml --output out/oblique2d.h5 --overwrite

build: setup
	cargo build --release --locked -p weakkam-cli $(FEATURES)

test: setup
	cargo test --workspace --locked $(FEATURES)

# The speed targets; GROUPS="sweeps threads" picks some.
bench: setup
	cargo build --release --locked -p weakkam-cli -p weakkam-benches $(FEATURES)
	$(TARGET)/release/weakkam-benches $(GROUPS)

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

lint: setup
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked $(FEATURES) -- -D warnings

setup:
	@scripts/setup
