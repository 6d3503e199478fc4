//! `autolod chain`: makes a chain of ever coarser levels for each mesh of a model, writes them into
//! a GLB with `MSFT_lod`, and summarises each level's triangles and error.

use std::time::Instant;

use bevy_autolod::{Level, Simplifier, Target, internal::Piece};
use serde_json::json;

use crate::{
    arguments::ChainArguments,
    report::{self, count},
    setup::{self, InputFile},
};

/// Returns the summary to print, or an error message.
pub fn run(arguments: &ChainArguments) -> Result<String, String> {
    let ChainArguments { settings, output, ratios, .. } = arguments;
    let mut input =
        report::with_progress("reading", |_| InputFile::read_for(&arguments.input, settings))?;
    if input.file.has_levels() {
        return Err(input.error_in_file("it already holds MSFT_lod levels; bake from its source"));
    }
    let mut simplifier = setup::simplifier(settings, &input.pieces, Target::Ratio(0.5))?;
    if !ratios.is_empty() {
        simplifier = simplifier.with_levels(ratios.iter().copied().map(Target::Ratio));
    }
    let max_levels = arguments.levels.map(std::num::NonZero::get);
    let simplifier = max_levels.into_iter().fold(simplifier, Simplifier::with_level_count);

    let start = Instant::now();
    let chains = report::with_progress("simplifying", |meter| {
        input.with_model(meter, |model| model.chains(&simplifier))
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
    let source = summarise_level(&input.pieces, &chains, 0).triangles;
    let rows = (1..=depth).map(|level| summarise_level(&input.pieces, &chains, level));
    let backend = report::backend_of(chains.iter().flatten());
    if arguments.json {
        let level = |row: BakedLevelSummary| {
            json!({
                "triangles": row.triangles,
                "error": row.error,
                "visible_error": row.visible_error,
                "selection_error": row.selection_error,
            })
        };
        let object = json!({
            "source_triangles": source,
            "levels": rows.map(level).collect::<Vec<_>>(),
            "backend": backend,
            "milliseconds": milliseconds,
        });
        return Ok(object.to_string());
    }
    let mut text = format!(
        "level   triangles      error  visible error  selection error\n    0{:>12}\n",
        count(source)
    );
    for (level, row) in (1..).zip(rows) {
        let BakedLevelSummary { triangles, error, visible_error, selection_error } = row;
        text += &format!("{level:>5}{:>12}{error:>11.3e}", count(triangles));
        text += &format!("{visible_error:>15.3e}{selection_error:>17.3e}\n");
    }
    Ok(text + &format!("{milliseconds:.1} ms on the {}", backend.to_uppercase()))
}

/// The whole model at one level: triangles over all instances, and errors in the model's units.
#[derive(Default)]
struct BakedLevelSummary {
    triangles: usize,
    error: f32,
    visible_error: f32,
    selection_error: f32,
}

/// Level 0 is the source. A piece whose chain is shorter than `level` counts with its last level.
fn summarise_level(pieces: &[Piece], chains: &[Vec<Level>], level: usize) -> BakedLevelSummary {
    let mut row = BakedLevelSummary::default();
    for (piece, chain) in pieces.iter().zip(chains) {
        let (shown, scale) = (chain[..level.min(chain.len())].last(), piece.largest_scale() as f32);
        let mesh = shown.map_or(&piece.mesh, |level| &level.mesh);
        row.triangles += piece.instances.len() * mesh.triangle_count();
        if let Some(level) = shown {
            row.error = row.error.max(level.error * scale);
            row.visible_error = row.visible_error.max(level.visible_error * scale);
            row.selection_error = row.selection_error.max(level.selection_error * scale);
        }
    }
    row
}
