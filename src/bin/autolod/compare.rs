//! `autolod compare`.

use std::path::Path;

use bevy_autolod::internal::{Distances, Drawn, MetroSurface};
use serde_json::{Value, json};

use crate::{
    arguments::Compare,
    report::{self, count},
    setup::Input,
};

pub fn run(arguments: &Compare) -> Result<String, String> {
    let ((source, before), (result, after)) = (read(&arguments.source)?, read(&arguments.result)?);
    let samples = arguments.samples as usize;
    let (there, back) = report::with_progress("measuring", |_| {
        (source.to(&result, samples), result.to(&source, samples))
    });
    let (both, diagonal) = (there.with(back), source.diagonal());
    if arguments.json {
        let mut object = as_json(both);
        object["source_to_result"] = as_json(there);
        object["result_to_source"] = as_json(back);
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
        [("source to result", there), ("result to source", back), ("both ways", both)]
    {
        let Distances { largest, mean, rms, normal_degrees } = row;
        lines.push(format!(
            "{label:<18}{largest:>11.3e}{mean:>11.3e}{rms:>11.3e}{normal_degrees:>8.2}°"
        ));
    }
    let shares =
        [both.largest, both.mean, both.rms].map(|own| format!("{:>10.4}%", 100.0 * own / diagonal));
    lines.push(format!("{:<18}{}", "  of the diagonal", shares.concat()));
    Ok(lines.join("\n"))
}

/// The default scene as one surface, and its triangles.
fn read(path: &Path) -> Result<(MetroSurface, usize), String> {
    let input = report::with_progress("reading", |_| Input::read(path))?;
    // This names a malformed piece.
    input.model(input.pieces.clone())?;
    let (whole, _) = Drawn::merge(&input.file.drawn(&input.pieces, None));
    Ok((MetroSurface::new(&whole).map_err(|error| input.blame(error))?, whole.triangle_count()))
}

fn as_json(Distances { largest, mean, rms, normal_degrees }: Distances) -> Value {
    json!({ "largest": largest, "mean": mean, "rms": rms, "normal_degrees": normal_degrees })
}
