//! The `autolod` command. It exits with 1 for bad input, and 2 for bad usage.

mod arguments;
mod chain;
mod compare;
mod methods;
mod report;
mod setup;
mod simplify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, error::ErrorKind};

use crate::arguments::Command;

fn main() -> ExitCode {
    let command = Command::parse();
    if let Some((name, conflict)) = command.conflict() {
        let mut all = Command::command();
        all.build();
        let mut own = all.find_subcommand(name).cloned().unwrap_or(all);
        own.error(ErrorKind::ArgumentConflict, conflict).exit();
    }
    let outcome = match &command {
        Command::Simplify(arguments) => simplify::run(arguments),
        Command::Chain(arguments) => chain::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
    };
    match outcome.and_then(|summary| report::print(&summary)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}
