//! Times what dividing a budget costs: a scene simplified as `autolod simplify` does it, beside its
//! meshes each simplified alone, on all threads.

use std::{error::Error, path::PathBuf};

use bevy_autolod::{
    Simplifier, Target,
    internal::{File, Model},
};
use rayon::prelude::*;

use crate::best_of;

const QUARTER: Target = Target::Ratio(0.25);

/// Prints a row for each file of several meshes, and the geometric mean of the ratios.
pub fn scenes(files: &[PathBuf], repeat: u32) -> Result<(), Box<dyn Error>> {
    println!("{:<24}{:>11}{:>9}{:>9}{:>8}", "To 25%", "primitives", "ms", "alone", "ratio");
    let (simplifier, mut log_ratios) = (Simplifier::default(), Vec::new());
    for path in files {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let (_, pieces) = File::read(path).map_err(|error| format!("{name}: {error}"))?;
        if pieces.len() < 2 {
            continue;
        }
        let together = || -> Result<(), Box<dyn Error>> {
            let model = Model::new(pieces.clone()).map_err(|(_, fault)| fault)?;
            Ok(model.simplify(&simplifier, QUARTER).map(drop)?)
        };
        let alone = || -> Result<(), Box<dyn Error>> {
            Ok(pieces
                .par_iter()
                .try_for_each(|piece| simplifier.simplify(&piece.mesh, QUARTER).map(drop))?)
        };
        let mut best = [f64::INFINITY; 2];
        for _ in 0..repeat {
            for ((outcome, time), best) in
                [best_of(1, together), best_of(1, alone)].into_iter().zip(&mut best)
            {
                outcome.map_err(|error| format!("{name}: {error}"))?;
                *best = best.min(time.as_secs_f64() * 1e3);
            }
        }
        let ([scene, alone], count) = (best, pieces.len());
        println!("{name:<24}{count:>11}{scene:>9.1}{alone:>9.1}{:>8.2}", scene / alone);
        log_ratios.push((scene / alone).ln());
    }
    if log_ratios.is_empty() {
        return Err("this part needs the path of a model with several meshes".into());
    }
    let mean = (log_ratios.iter().sum::<f64>() / log_ratios.len() as f64).exp();
    println!("{:<53}{mean:>8.2}", "geometric mean; the target is at most 1.3");
    Ok(())
}
