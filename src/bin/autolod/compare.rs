//! `autolod compare`: measures the Hausdorff, mean and RMS distances between two models, in both
//! directions, and the angle between their normals. It samples as in Cignoni, Rocchini and
//! Scopigno, *Metro: measuring error on simplified surfaces*.

use std::path::Path;

use bevy_autolod::internal::{Distances, File, MetroSurface, Model, check_instancing};
use serde_json::{Value, json};

use crate::{
    arguments::CompareArguments,
    report::{self, count},
    setup::InputFile,
};

/// Returns the summary to print, or an error message.
pub fn run(arguments: &CompareArguments) -> Result<String, String> {
    let ((source, before), (result, after)) = (read(&arguments.source)?, read(&arguments.result)?);
    let samples = arguments.samples as usize;
    let (forward, backward) = report::with_progress("measuring", |_| {
        (source.distances_to(&result, samples), result.distances_to(&source, samples))
    });
    let (both, diagonal) = (forward.symmetric(backward), source.diagonal());
    if arguments.json {
        let mut object = as_json(both);
        object["source_to_result"] = as_json(forward);
        object["result_to_source"] = as_json(backward);
        object["source_triangles"] = before.into();
        object["triangles"] = after.into();
        object["diagonal"] = diagonal.into();
        return Ok(object.to_string());
    }
    let mut lines = vec![
        format!(
            "triangles {} and {}; the source's diagonal is {diagonal:.4e}",
            count(before),
            count(after)
        ),
        format!("{:<18}{:>11}{:>11}{:>11}{:>9}", "", "largest", "mean", "RMS", "normals"),
    ];
    for (label, row) in
        [("source to result", forward), ("result to source", backward), ("both ways", both)]
    {
        let Distances { largest, mean, rms, normal_degrees } = row;
        lines.push(format!(
            "{label:<18}{largest:>11.3e}{mean:>11.3e}{rms:>11.3e}{normal_degrees:>8.2}°"
        ));
    }
    let percentages = [both.largest, both.mean, both.rms]
        .map(|distance| format!("{:>10.4}%", 100.0 * distance / diagonal));
    lines.push(format!("{:<18}{}", "  of the diagonal", percentages.concat()));
    Ok(lines.join("\n"))
}

/// The most triangles that unevenly scaled instances may add to a scene. These take about 450 MB.
const MAX_COPIED_TRIANGLES: usize = 4_000_000;

/// Reads a file's default scene as one surface, and returns it with its triangle count.
fn read(path: &Path) -> Result<(MetroSurface, usize), String> {
    let input = report::with_progress("reading", |_| InputFile::read(path, File::read_precisely))?;
    Model::check(&input.pieces).map_err(|fault| input.error_in_piece(fault))?;
    let sizes = || input.pieces.iter().map(|own| (own.mesh.triangle_count(), own.instances.len()));
    check_instancing(sizes()).map_err(|error| input.error_in_file(error))?;
    let meshes: Vec<_> = input.pieces.iter().map(|own| (&own.mesh, &own.instances[..])).collect();
    let stored: usize = sizes().map(|(triangles, _)| triangles).sum();
    let added = MetroSurface::copied_triangles(&meshes).saturating_sub(stored);
    if added > MAX_COPIED_TRIANGLES {
        return Err(input.error_in_file(format!(
            "unevenly scaled instances add {added} triangles, and the limit is {MAX_COPIED_TRIANGLES}"
        )));
    }
    let surface = MetroSurface::of_scene(&meshes).map_err(|error| input.error_in_file(error))?;
    Ok((surface, sizes().map(|(triangles, instances)| triangles * instances).sum()))
}

fn as_json(Distances { largest, mean, rms, normal_degrees }: Distances) -> Value {
    json!({ "largest": largest, "mean": mean, "rms": rms, "normal_degrees": normal_degrees })
}
