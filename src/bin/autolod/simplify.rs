//! `autolod simplify`.

use std::{
    io::Write,
    time::{Duration, Instant},
};

use bevy_autolod::{
    Attribute, Backend, Gpu, Simplifier, SimplifyError, Target, TriangleMesh,
    formats::File,
    model::{Model, ModelLevel},
};

use crate::{arguments::Simplify, methods::Method, output::write_whole};

pub fn run(arguments: &Simplify) -> Result<(), String> {
    let (input, (output, kind)) = (arguments.input.display(), &arguments.output);
    if let Some(threads) = arguments.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().map_err(|error| format!("cannot start {threads} threads: {error}"))?;
    }
    let (file, mut pieces) =
        File::read(&arguments.input).map_err(|error| format!("{input}: {error}"))?;
    for (role, weight) in arguments.weights.by_role() {
        pieces.iter_mut().for_each(|piece| piece.weigh(role, weight));
    }
    for (name, weight) in &arguments.weights.by_name {
        let mut is_known = false;
        for (index, piece) in pieces.iter_mut().enumerate() {
            for attribute in file.attributes_named(index, name) {
                is_known |= piece.weigh_one(attribute, *weight);
            }
        }
        if !is_known {
            return Err(format!("{input}: there is no blended attribute named {name}"));
        }
    }
    let (simplifier, target) = (simplifier(arguments)?, Target::from(&arguments.target));
    let timed = || {
        let pieces = pieces.clone();
        let start = Instant::now();
        let model = Model::new(pieces).map_err(|(piece, error)| match file.name_of(piece) {
            Some(name) => format!("{input}: {name}: {error}"),
            None => format!("{input}: {error}"),
        })?;
        match model.simplify(&simplifier, target) {
            Ok(level) => Ok((level, start.elapsed())),
            Err(SimplifyError::Mesh(error)) => Err(format!("{input}: {error}")),
            Err(error) => Err(error.to_string()),
        }
    };
    let (result, mut best) = timed()?;
    for _ in 1..arguments.repeat.get() {
        best = best.min(timed()?.1);
    }
    write_whole(output, |out| file.write(*kind, &pieces, &result, out))
        .map_err(|error| format!("cannot write {}: {error}", output.display()))?;

    for part in file.left_out(*kind) {
        eprintln!("warning: the result leaves out {part}");
    }
    if let count @ 1.. = result.is_dropped.iter().filter(|&&is_dropped| is_dropped).count() {
        eprintln!(
            "warning: the result leaves out {count} of {} primitives, as too small to keep",
            pieces.len()
        );
    }
    if !result.reached_target {
        let (count, cause) = (result.triangles, why_stopped(arguments, pieces.len()));
        eprintln!("warning: stopped above the target, at {count} triangles: {cause}");
    }
    writeln!(std::io::stdout(), "{}", summary(&result, best, arguments.json))
        .map_err(|error| format!("cannot print the summary: {error}"))
}

fn why_stopped(arguments: &Simplify, pieces: usize) -> String {
    if arguments.clusters() {
        return "larger cells left no triangle at all, or locked vertices hold the rest".to_owned();
    }
    let cause = match (arguments.lock_border, arguments.threshold, pieces) {
        (_, Some(_), _) => "pass the threshold, ",
        (true, None, _) => "move a locked border, ",
        (false, None, 2..) => "part two primitives, ",
        (false, None, _) => "",
    };
    let corner = if arguments.method == Method::Vertices { "remove a corner, " } else { "" };
    format!(
        "every further collapse that was tried would {cause}{corner}flip a triangle or change the topology"
    )
}

fn simplifier(arguments: &Simplify) -> Result<Simplifier, String> {
    let backend = Backend::from(arguments.backend);
    let mut simplifier = Simplifier::default()
        .with_method(arguments.method.into())
        .with_clustering((&arguments.cells).into())
        .with_independent_sets((&arguments.sets).into())
        .with_backend(backend)
        .with_locked_border(arguments.lock_border);
    if let Some(threshold) = arguments.threshold {
        simplifier = simplifier.with_threshold(threshold);
    }
    let gpu = match backend {
        Backend::Gpu => Some(Gpu::request().map_err(|error| error.to_string())?),
        Backend::Auto if arguments.method != Method::Vertices => {
            Gpu::request().ok().filter(Gpu::is_hardware)
        }
        _ => None,
    };
    if let Some(gpu) = gpu {
        simplifier = simplifier.with_gpu(gpu);
        compile_shaders(&simplifier, Target::from(&arguments.target));
    }
    Ok(simplifier)
}

/// Shaders compile on first use. That is part of starting the device, and so is not timed.
fn compile_shaders(simplifier: &Simplifier, target: Target) {
    // Two squares, of which the speck may be dropped.
    let corners =
        |side: f32| [[0.0, 0.0], [side, 0.0], [side, side], [0.0, side]].map(|[x, y]| [x, y, side]);
    let square = TriangleMesh::new(
        [corners(1.0), corners(0.01)].concat(),
        vec![0, 1, 2, 0, 2, 3, 4, 5, 6, 4, 6, 7],
    )
    .with_attribute(Attribute::copied(1, vec![0; 8]));
    let target = if matches!(target, Target::MaxError(_)) { target } else { Target::Triangles(1) };
    // A failure here recurs in the real run, which reports it or falls back.
    let _ = simplifier.clone().with_backend(Backend::Gpu).simplify(&square, target);
}

fn summary(result: &ModelLevel, time: Duration, as_json: bool) -> String {
    let (before, after) = (result.source_triangles, result.triangles);
    let passes = result.levels.iter().map(|level| level.passes).max().unwrap_or(0);
    let on_gpu = result.levels.iter().any(|level| level.backend == Backend::Gpu);
    let backend = if on_gpu { "gpu" } else { "cpu" };
    let milliseconds = time.as_secs_f64() * 1e3;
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
    format!(
        "{before} -> {after} triangles, error {:.3e}, {passes} passes, {milliseconds:.1} ms on the {}",
        result.error,
        backend.to_uppercase()
    )
}
