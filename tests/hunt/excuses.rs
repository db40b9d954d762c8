//! The warnings that excuse an error: those that the manual lists as unseen by an estimate.

use std::sync::LazyLock;

use weakkam_tests::repository;

const PAGE: &str = "docs/reference/warnings.md";
const HEADING: &str = "## What an estimate cannot see";

static KINDS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let page = std::fs::read_to_string(repository().join(PAGE)).expect("the manual lists the warnings");
    let after_heading = page.lines().skip_while(|&line| line != HEADING).skip(1);
    let section = after_heading.take_while(|line| !line.starts_with("## "));
    let first_cells = section.filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    first_cells.map(String::from).collect()
});

pub fn is_excuse(kind: &str) -> bool {
    KINDS.iter().any(|listed| listed == kind)
}

#[test]
fn the_manual_lists_excuses_and_each_is_a_warning_of_the_solver() {
    assert!(!KINDS.is_empty(), "{PAGE} has no table under {HEADING}");
    for kind in KINDS.iter() {
        assert!(weakkam_solver::Warning::KINDS.contains(&kind.as_str()), "{kind}");
    }
}
