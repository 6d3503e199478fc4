//! `autolod simplify`: reduces a model to one target, writes it, and summarises the triangle
//! counts, the error (a sampled Hausdorff distance) and the time.

use std::time::{Duration, Instant};

use bevy_autolod::{
    Target,
    internal::{HeldRegion, ModelLevel},
};

use crate::{
    arguments::{SimplifierFlags, SimplifyArguments},
    methods::MethodChoice,
    report::{self, count},
    setup::{self, InputFile},
};

/// Returns the summary to print, or an error message.
pub fn run(arguments: &SimplifyArguments) -> Result<String, String> {
    let SimplifyArguments { settings, output, .. } = arguments;
    let mut input =
        report::with_progress("reading", |_| InputFile::read_for(&arguments.input, settings))?;
    let target = Target::from(&arguments.target);
    let simplifier = setup::simplifier(settings, &input.pieces, target)?;
    let (result, best) = report::with_progress("simplifying", |meter| {
        let mut timed = || {
            let start = Instant::now();
            let level = input.with_model(meter, |model| model.simplify(&simplifier, target));
            level.map(|level| (level, start.elapsed()))
        };
        let (result, first) = timed()?;
        let best = (1..arguments.repeat.get())
            .try_fold(first, |best, _| timed().map(|(_, time)| best.min(time)));
        best.map(|best| (result, best))
    })?;
    let left_out =
        report::with_progress("writing", |_| input.file.write(output, &input.pieces, &result));
    report::warn_of(
        &left_out.map_err(|error| format!("cannot write {}: {error}", output.display()))?,
    );

    let pieces = input.pieces.len();
    if let dropped @ 1.. = result.is_dropped.iter().filter(|&&is_dropped| is_dropped).count() {
        report::warn_of(&[format!("{dropped} of {pieces} primitives, as too small to keep")]);
    }
    if !result.reached_target {
        let (count, cause) = (result.triangles, why_stopped(settings, pieces));
        eprintln!("warning: stopped above the target, at {count} triangles: {cause}");
        if let Some(region) = &result.held {
            eprintln!("  {}", describe_region(region, input.file.name_of(region.piece)));
        }
    }
    Ok(summary(&result, best, arguments.json))
}

/// The likely reason, given the flags and the number of pieces, why the target was not reached.
fn why_stopped(arguments: &SimplifierFlags, pieces: usize) -> String {
    if arguments.clusters() {
        return "larger cells left no triangle at all, or locked vertices hold the rest".to_owned();
    }
    let cause = match (arguments.lock_border, arguments.threshold, pieces) {
        (_, Some(_), _) => "pass the threshold, ",
        (true, None, _) => "move a locked border, ",
        (false, None, 2..) => "part two primitives, ",
        (false, None, _) => "",
    };
    let corner = if arguments.method == MethodChoice::Vertices { "remove a corner, " } else { "" };
    let keeps_topology =
        arguments.threshold.is_some() || arguments.method == MethodChoice::Vertices;
    let last = if keeps_topology { "change the topology" } else { "wreck what is left" };
    format!("every further collapse that was tried would {cause}{corner}flip a triangle or {last}")
}

/// `name` is that of the region's piece, if the file has several.
fn describe_region(region: &HeldRegion, name: Option<String>) -> String {
    let HeldRegion { triangles, is_locked, bounds: [low, high], .. } = region;
    let at_locks = if *is_locked { " at locked or joined vertices" } else { "" };
    let piece = name.map_or_else(String::new, |name| format!(" in {name}"));
    format!(
        "the region that held: {triangles} triangles{at_locks}{piece}, from {low:?} to {high:?}"
    )
}

fn summary(result: &ModelLevel, time: Duration, as_json: bool) -> String {
    let (before, after) = (result.source_triangles, result.triangles);
    let passes = result.levels.iter().map(|level| level.passes).max().unwrap_or(0);
    let (backend, milliseconds) =
        (report::backend_of(result.levels.iter()), time.as_secs_f64() * 1e3);
    if as_json {
        let object = serde_json::json!({
            "source_triangles": before,
            "triangles": after,
            "error": result.error,
            "passes": passes,
            "backend": backend,
            "milliseconds": milliseconds,
        });
        return object.to_string();
    }
    let (percent, backend) = (100.0 * after as f64 / before as f64, backend.to_uppercase());
    [
        format!("triangles  {} -> {} ({percent:.1}%)", count(before), count(after)),
        format!(
            "error      {:.3e} in the model's units (the largest sampled distance)",
            result.error
        ),
        format!("time       {milliseconds:.1} ms on the {backend}, in {passes} passes"),
    ]
    .join("\n")
}
