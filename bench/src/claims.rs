//! `--parts claims` tests two claims of Pasenau, *Detail-preserving mesh simplification*, about
//! vertex clustering: that the planar filter wins back triangles that splitting cells by normal
//! adds, and that attribute quadrics keep a sharp feature better than averaging does.
//!
//! `--parts chains` times a whole chain of levels against its first level alone.

use std::error::Error;

use bevy_autolod::{
    Attribute, Clustering, Method, NormalSplit, Representative, Role, Simplifier, Target,
    TriangleMesh,
};
use glam::{Vec2, Vec3};

use crate::{best_of, models::NamedMesh};

/// Prints the time of a default chain, and of one reduction to half the triangles.
pub fn chains(meshes: impl Iterator<Item = NamedMesh>, repeat: u32) -> Result<(), Box<dyn Error>> {
    println!(
        "{:<22}{:>8}{:>16}{:>12}{:>7}",
        "On the CPU", "levels", "first alone, ms", "chain, ms", "ratio"
    );
    for model in meshes {
        let (name, mesh) = model?;
        for method in [Method::Tree, Method::Grid, Method::Octree] {
            let simplifier = Simplifier::default().with_method(method);
            let (_, one) = best_of(repeat, || simplifier.simplify(&mesh, Target::Ratio(0.5)));
            let (levels, all) = best_of(repeat, || simplifier.chain(&mesh));
            let [one, all] = [one, all].map(|time| time.as_secs_f64() * 1e3);
            let (label, levels) = (format!("{name}, {method:?}"), levels?.len());
            println!("{label:<22}{levels:>8}{one:>16.1}{all:>12.1}{:>7.2}", all / one);
        }
    }
    Ok(())
}

/// Prints the triangle counts for each way to split cells, and the errors of a scalar field.
pub fn thesis(meshes: impl Iterator<Item = NamedMesh>) -> Result<(), Box<dyn Error>> {
    println!(
        "{:<28}{:>9}{:>9}{:>10}{:>12}",
        "Triangles at 32 cells a side", "unsplit", "split", "filtered", "given back"
    );
    let row = |name: &str, [off, split, filtered]: [usize; 3]| {
        let back = 100.0 * (split as f64 - filtered as f64) / (split as f64 - off as f64).max(1.0);
        println!("{name:<28}{off:>9}{split:>9}{filtered:>10}{back:>11.0}%");
    };
    row("the thesis, on Neptune", [2078, 9342, 5898]);
    for model in meshes {
        let (name, mesh) = model?;
        let [off, split, filtered] = [NormalSplit::Off, NormalSplit::Signs, NormalSplit::Filtered]
            .map(|split| {
                let clustering = Clustering::default().with_normal_split(split);
                let grid =
                    Simplifier::default().with_method(Method::Grid).with_clustering(clustering);
                grid.simplify(&mesh, Target::Resolution(32))
                    .map(|level| level.mesh.triangle_count())
            });
        row(&name, [off?, split?, filtered?]);
    }

    println!("\nRMS error of a field with a sharp front, on a square of 131,072 triangles");
    println!("{:<10}{:>8}{:>11}{:>10}{:>7}", "", "target", "averaged", "quadrics", "ratio");
    for method in [Method::Grid, Method::Octree] {
        for target in [8000, 2000, 500] {
            let [averaged, quadrics] = front_errors(method, target)?;
            let label = format!("{method:?}");
            println!(
                "{label:<10}{target:>8}{averaged:>11.4}{quadrics:>10.4}{:>7.2}",
                quadrics / averaged
            );
        }
    }
    Ok(())
}

/// A scalar field on the unit square with a sharp circular front, across which it rises from 0 to 1
/// within about 0.01.
fn front(at: Vec2) -> f32 {
    0.5 + 0.5 * ((at.distance(Vec2::new(0.47, 0.52)) - 0.3) * 200.0).tanh()
}

/// The field's RMS error in a level of `target` triangles: first averaged onto a level that was
/// simplified without it, and then with the field in the quadrics.
fn front_errors(method: Method, target: usize) -> Result<[f32; 2], Box<dyn Error>> {
    /// Vertices along a side of the square.
    const SIDE: u32 = 257;
    let positions = (0..SIDE * SIDE)
        .map(|at| Vec2::new((at % SIDE) as f32, (at / SIDE) as f32) / (SIDE - 1) as f32);
    let cell_corners = (0..SIDE * (SIDE - 1)).filter(|at| at % SIDE < SIDE - 1);
    let indices =
        cell_corners.flat_map(|at| [at, at + 1, at + SIDE + 1, at, at + SIDE + 1, at + SIDE]);
    let square = TriangleMesh::new(
        positions.clone().map(|at| at.extend(0.0).into()).collect(),
        indices.collect(),
    );
    let field = Attribute::blended(Role::Other, 1, positions.map(front).collect());
    let (simplifier, target) =
        (Simplifier::default().with_method(method), Target::Triangles(target));

    let averaging =
        Clustering::default().with_representative(Representative::Average).with_map(true);
    let plain = simplifier.clone().with_clustering(averaging).simplify(&square, target)?;
    let averaged = plain.map.ok_or("the level has no map")?.average(&field)?;
    let weighted = simplifier.simplify(&square.with_attribute(field.with_weight(1.0)), target)?;
    Ok([
        field_error(&plain.mesh, &averaged),
        field_error(&weighted.mesh, &weighted.mesh.attributes()[0]),
    ])
}

/// The area-weighted RMS difference between the interpolated `field` and the exact [`front`].
fn field_error(mesh: &TriangleMesh, field: &Attribute) -> f32 {
    /// Steps along each side of the barycentric grid on which a triangle is sampled.
    const STEPS: u8 = 24;
    let (values, mut sums) = (field.floats().unwrap_or_default(), Vec2::ZERO);
    for corners in mesh.indices().as_chunks::<3>().0 {
        let [a, b, c] =
            corners.map(|at| Vec3::from(mesh.positions()[at as usize]).with_z(values[at as usize]));
        let (area, mut squares) = ((b - a).truncate().perp_dot((c - a).truncate()).abs(), 0.0);
        for (row, column) in
            (0..STEPS).flat_map(|row| (0..STEPS - row).map(move |column| (row, column)))
        {
            let [u, v] = [row, column].map(|step| (f32::from(step) + 1.0 / 3.0) / f32::from(STEPS));
            let at = a + (b - a) * u + (c - a) * v;
            squares += (at.z - front(at.truncate())).powi(2);
        }
        sums += Vec2::new(squares, f32::from(STEPS) * f32::from(STEPS + 1) / 2.0) * area;
    }
    (sums.x / sums.y).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attribute_quadrics_keep_a_front_better_than_averaging() {
        for method in [Method::Grid, Method::Octree] {
            let [averaged, quadrics] = front_errors(method, 2000).unwrap();
            assert!(quadrics < 0.9 * averaged, "{method:?}: {quadrics} beside {averaged}");
        }
    }
}
