//! `autolod simplify`.

use std::{
    io::Write,
    time::{Duration, Instant},
};

use bevy_autolod::{
    Attribute, Backend, Gpu, Level, Simplifier, SimplifyError, Target, TriangleMesh,
    formats::ply::Ply,
};

use crate::{
    arguments::{Method, Simplify},
    output::write_whole,
};

pub fn run(arguments: &Simplify) -> Result<(), String> {
    let (input, output) = (arguments.input.display(), arguments.output.display());
    if let Some(threads) = arguments.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().map_err(|error| format!("cannot start {threads} threads: {error}"))?;
    }
    let file = Ply::read(&arguments.input).map_err(|error| format!("{input}: {error}"))?;
    let (simplifier, target) = (simplifier(arguments)?, Target::from(&arguments.target));
    let timed = || {
        let start = Instant::now();
        match simplifier.simplify(&file.mesh, target) {
            Ok(level) => Ok((level, start.elapsed())),
            Err(SimplifyError::Mesh(error)) => Err(format!("{input}: {error}")),
            Err(error) => Err(error.to_string()),
        }
    };
    let (level, mut best) = timed()?;
    for _ in 1..arguments.repeat.get() {
        best = best.min(timed()?.1);
    }
    write_whole(&arguments.output, |out| file.write(&level.mesh, out))
        .map_err(|error| format!("cannot write {output}: {error}"))?;

    for part in &file.left_out {
        eprintln!("warning: the result leaves out {part}");
    }
    if !level.reached_target {
        let cause = match (arguments.lock_border, arguments.threshold) {
            (_, Some(_)) => "pass the threshold, ",
            (true, None) => "move a locked border, ",
            (false, None) => "",
        };
        eprintln!(
            "warning: stopped above the target, at {} triangles: every further collapse that was tried would {cause}flip a triangle or change the topology",
            level.mesh.triangle_count()
        );
    }
    let summary = summary(&file.mesh, &level, best, arguments.json);
    writeln!(std::io::stdout(), "{summary}")
        .map_err(|error| format!("cannot print the summary: {error}"))
}

fn simplifier(arguments: &Simplify) -> Result<Simplifier, String> {
    let backend = Backend::from(arguments.backend);
    let mut simplifier = match arguments.method {
        Method::Tree => {
            Simplifier::default().with_backend(backend).with_locked_border(arguments.lock_border)
        }
    };
    if let Some(threshold) = arguments.threshold {
        simplifier = simplifier.with_threshold(threshold);
    }
    let gpu = match backend {
        Backend::Gpu => Some(Gpu::request().map_err(|error| error.to_string())?),
        Backend::Auto => Gpu::request().ok().filter(Gpu::is_hardware),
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
    let square = TriangleMesh::new(
        vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]],
        vec![0, 1, 2, 0, 2, 3],
    )
    .with_attribute(Attribute::copied(1, vec![0; 4]));
    let target = if matches!(target, Target::MaxError(_)) { target } else { Target::Triangles(1) };
    // A failure here recurs in the real run, which reports it or falls back.
    let _ = simplifier.clone().with_backend(Backend::Gpu).simplify(&square, target);
}

fn summary(source: &TriangleMesh, level: &Level, time: Duration, as_json: bool) -> String {
    let (before, after) = (source.triangle_count(), level.mesh.triangle_count());
    let backend = if level.backend == Backend::Gpu { "gpu" } else { "cpu" };
    let milliseconds = time.as_secs_f64() * 1e3;
    if as_json {
        let object = serde_json::json!({
            "source_triangles": before,
            "triangles": after,
            "error": level.error,
            "passes": level.passes,
            "backend": backend,
            "milliseconds": milliseconds,
        });
        return object.to_string();
    }
    format!(
        "{before} -> {after} triangles, error {:.3e}, {} passes, {milliseconds:.1} ms on the {}",
        level.error,
        level.passes,
        backend.to_uppercase()
    )
}
