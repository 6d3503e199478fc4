//! `autolod chain`.

use std::time::Instant;

use bevy_autolod::{Level, Simplifier, Target, internal::Piece};
use serde_json::json;

use crate::{
    arguments::Chain,
    report::{self, count},
    setup::{self, Input},
};

pub fn run(arguments: &Chain) -> Result<String, String> {
    let Chain { settings, output, ratios, .. } = arguments;
    let input = report::with_progress("reading", |_| Input::read(&arguments.input))?;
    let input = input.weighed(&settings.weights)?;
    if input.file.has_levels() {
        return Err(input.blame("it already holds MSFT_lod levels; bake from its source"));
    }
    let mut simplifier = setup::simplifier(settings, Target::Ratio(0.5))?;
    if !ratios.is_empty() {
        simplifier = simplifier.with_levels(ratios.iter().copied().map(Target::Ratio));
    }
    let most = arguments.levels.map(std::num::NonZero::get);
    let simplifier = most.into_iter().fold(simplifier, Simplifier::with_level_count);

    let (pieces, start) = (input.pieces.clone(), Instant::now());
    let chains = report::with_progress("simplifying", |meter| {
        let model = input.model(pieces)?.with_meter(meter.clone());
        model.chains(&simplifier).map_err(|error| input.explain(error))
    })?;
    let milliseconds = start.elapsed().as_secs_f64() * 1e3;
    let left_out = report::with_progress("writing", |_| {
        input.file.write_chains(output, &input.pieces, &chains)
    });
    report::warn_of(
        &left_out.map_err(|error| format!("cannot write {}: {error}", output.display()))?,
    );

    let depth = chains.iter().map(Vec::len).max().unwrap_or(0);
    if depth == 0 {
        eprintln!("warning: the result has no levels, since no mesh is large enough for one");
    }
    let source = row(&input.pieces, &chains, 0).triangles;
    let rows = (1..=depth).map(|level| row(&input.pieces, &chains, level));
    let backend = report::backend_of(chains.iter().flatten());
    if arguments.json {
        let level = |row: Row| json!({ "triangles": row.triangles, "error": row.error, "visible_error": row.visible_error });
        let object = json!({
            "source_triangles": source,
            "levels": rows.map(level).collect::<Vec<_>>(),
            "backend": backend,
            "milliseconds": milliseconds,
        });
        return Ok(object.to_string());
    }
    let mut text =
        format!("level   triangles      error  visible error\n    0{:>12}\n", count(source));
    for (level, Row { triangles, error, visible_error }) in (1..).zip(rows) {
        text +=
            &format!("{level:>5}{:>12}{error:>11.3e}{visible_error:>15.3e}\n", count(triangles));
    }
    Ok(text + &format!("{milliseconds:.1} ms on the {}", backend.to_uppercase()))
}

/// The whole model at one level, as drawn and in its own units.
#[derive(Default)]
struct Row {
    triangles: usize,
    error: f32,
    visible_error: f32,
}

fn row(pieces: &[Piece], chains: &[Vec<Level>], level: usize) -> Row {
    let mut row = Row::default();
    for (piece, chain) in pieces.iter().zip(chains) {
        let (shown, scale) = (chain[..level.min(chain.len())].last(), piece.largest_scale() as f32);
        let mesh = shown.map_or(&piece.mesh, |level| &level.mesh);
        row.triangles += piece.instances.len() * mesh.triangle_count();
        if let Some(level) = shown {
            row.error = row.error.max(level.error * scale);
            row.visible_error = row.visible_error.max(level.visible_error * scale);
        }
    }
    row
}
