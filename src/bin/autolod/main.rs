//! The `autolod` command. It exits with 1 for bad input, and 2 for bad usage.

mod arguments;
mod methods;
mod output;
mod simplify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, error::ErrorKind};

use crate::arguments::Command;

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Simplify(arguments) => match arguments.conflict() {
            Some(conflict) => {
                Command::command().error(ErrorKind::ArgumentConflict, conflict).exit()
            }
            None => simplify::run(&arguments),
        },
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}
