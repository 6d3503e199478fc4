//! The `autolod` command, which simplifies a model file, bakes a chain of levels into a GLB, or
//! measures the distance between two models. It exits with 1 for bad input and 2 for bad usage.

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
        let mut root = Command::command();
        root.build();
        let mut subcommand = root.find_subcommand(name).cloned().unwrap_or(root);
        subcommand.error(ErrorKind::ArgumentConflict, conflict).exit();
    }
    let result = match &command {
        Command::Simplify(arguments) => simplify::run(arguments),
        Command::Chain(arguments) => chain::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
    };
    match result.and_then(|summary| report::print(&summary)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}
