//! The program describes itself.

use std::process::Command;

fn printed(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_weakkam")).args(arguments).output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn help_manual_and_completions_cover_the_commands() {
    assert!(printed(&["--help"]).contains("Exit status"));
    assert!(printed(&["run", "--help"]).contains("[equation]"));
    assert!(printed(&["man"]).contains(".SH \"WEAKKAM RUN\""));
    assert!(printed(&["completions", "bash"]).contains("--max-time"));
}
