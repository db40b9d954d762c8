//! The `weakkam` command: arguments and console output. The numerics and the pictures are in libraries.

mod arguments;
mod campaign;
mod console;
mod effective;
mod exit;
mod info;
mod plot;
mod ranks;
mod run;
mod signals;
mod templates;
mod trace;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};
use weakkam::{Error, ErrorKind};

use crate::arguments::{Arguments, Command};
use crate::console::{complain, print};
use crate::exit::Exit;

fn execute(command: Command) -> Result<Exit, Error> {
    match command {
        Command::Run(arguments) => return run::run(&arguments),
        Command::Campaign(arguments) => return campaign::campaign(&arguments),
        Command::Effective(arguments) => return effective::effective(&arguments),
        Command::Trace(arguments) => trace::trace(&arguments)?,
        Command::Plot(arguments) => plot::plot(&arguments)?,
        Command::Info { file, json } => info::info(&file, json)?,
        Command::New { name } => templates::new(name.as_deref())?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "weakkam", &mut script);
            print(&String::from_utf8_lossy(&script))?;
        }
        Command::Man => {
            let mut page = Vec::new();
            arguments::manual(&mut page).expect("writing to memory cannot fail");
            print(&String::from_utf8_lossy(&page))?;
        }
    }
    Ok(Exit::Finished)
}

/// Does what the command line `words` say, and returns the exit status. The first word is the program's name.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    match execute(Arguments::parse_from(words).command) {
        Ok(outcome) => outcome as u8,
        Err(error) => {
            complain(&error.to_string());
            if error.kind() == ErrorKind::Input { 2 } else { 1 }
        }
    }
}
