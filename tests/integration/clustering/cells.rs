//! Tests of the cells of vertex clustering: the search for a cell size that meets a target, the
//! position of each cell's representative point, and the hash tables that hold the occupied cells.

use bevy_autolod::{
    Clustering, HashTable, Method, NormalSplit, Representative, Simplifier, Target,
};
use glam::Vec3;

use crate::support::{
    assert_sound, faces, moved, nonempty_chain, on_each_backend, on_each_clustering, on_threads,
    positions, shapes,
};

on_each_backend!(cpu, gpu, Grid:
    a_resolution_gives_one_point_to_each_occupied_cell,
    a_huge_grid_stores_only_its_occupied_cells
);
on_each_clustering!(
    a_count_is_met_within_a_tenth,
    soup_reaches_any_count,
    the_optimum_keeps_corners_and_the_average_rounds_them,
    flipped_triangles_are_unflipped,
);

fn unsplit() -> Clustering {
    Clustering::default().with_normal_split(NormalSplit::Off)
}

fn a_resolution_gives_one_point_to_each_occupied_cell(simplifier: Simplifier) {
    let (simplifier, cube) = (simplifier.with_clustering(unsplit()), shapes::cube(24));
    // One cell would leave nothing.
    for (cells, side) in [(1, 2), (2, 2), (3, 3), (8, 8usize)] {
        let level = simplifier.simplify(&cube, Target::Resolution(cells)).unwrap();
        assert_sound(&cube, &level);
        assert_eq!(level.mesh.positions().len(), side.pow(3) - (side - 2).pow(3));
        assert_eq!(level.mesh.triangle_count(), 12 * (side - 1).pow(2));
    }
}

fn a_huge_grid_stores_only_its_occupied_cells(simplifier: Simplifier) {
    let patch = shapes::sheet(32, 32, |uv| (uv / 1024.0).extend(0.0));
    let mesh = shapes::joined(&[patch.clone(), moved(&patch, |_, at| 1.0 - at)]);
    let counts = [4096, 16_384, 1 << 20].map(|cells| {
        let level = simplifier.simplify(&mesh, Target::Resolution(cells)).unwrap();
        level.mesh.triangle_count()
    });
    assert!(counts[0] < 100 && (900..1100).contains(&counts[1]) && counts[2] == 4096, "{counts:?}");
}

fn a_count_is_met_within_a_tenth(simplifier: Simplifier) {
    for mesh in
        [shapes::rock(40, 1), shapes::hills(56, 2), shapes::cube(24), shapes::torus(40, 0.1)]
    {
        // No grid gives a cube between 84 and 108 triangles.
        for target in [110, 300, 1000, 3000, 6000] {
            let level = simplifier.simplify(&mesh, Target::Triangles(target)).unwrap();
            let count = level.mesh.triangle_count();
            assert!(
                level.reached_target && count <= target && 10 * count >= 9 * target,
                "{count} of {target}, from {}",
                mesh.triangle_count()
            );
        }
    }
}

fn soup_reaches_any_count(simplifier: Simplifier) {
    let line = moved(&shapes::tube(3, 100, 1.0, 1.0), |vertex, _| Vec3::X * vertex as f32);
    assert!(simplifier.simplify(&line, Target::Ratio(0.3)).unwrap().reached_target);
    let shards = moved(&shapes::icosphere(4), |vertex, at| {
        at + 0.01 * Vec3::from([0, 1, 2].map(|axis| shapes::noise(axis, vertex as u32)))
    });
    for target in [2, 40, 500] {
        let level = simplifier.simplify(&shards, Target::Triangles(target)).unwrap();
        assert_sound(&shards, &level);
        assert!(level.reached_target && (target < 500 || level.error < 0.2), "{}", level.error);
    }
}

fn the_optimum_keeps_corners_and_the_average_rounds_them(simplifier: Simplifier) {
    let gaps = [Representative::Optimal, Representative::Average].map(|representative| {
        let simplifier =
            simplifier.clone().with_clustering(unsplit().with_representative(representative));
        let level = simplifier.simplify(&shapes::cube(24), Target::Triangles(400)).unwrap();
        positions(&level.mesh).iter().map(|at| at.distance(Vec3::ONE)).fold(f32::MAX, f32::min)
    });
    assert!(gaps[0] < 0.01 && gaps[1] > 0.05, "{gaps:?}");
}

fn flipped_triangles_are_unflipped(simplifier: Simplifier) {
    let jittered = moved(&shapes::sheet(48, 48, |uv| uv.extend(0.0)), |vertex, at| {
        at + Vec3::new(shapes::noise(1, vertex as u32), shapes::noise(2, vertex as u32), 0.0)
            / 200.0
    });
    for ratio in [0.6, 0.3, 0.1, 0.02] {
        let level = simplifier.simplify(&jittered, Target::Ratio(ratio)).unwrap();
        assert!(faces(&level.mesh).all(|face| face.z >= 0.0), "at {ratio}");
    }
}

#[test]
fn neither_the_table_nor_the_threads_change_the_result() {
    let mesh = shapes::globe(100);
    for method in [Method::Grid, Method::Octree] {
        let run = |threads, table, load| {
            let clustering = Clustering::default().with_table(table, load);
            on_threads(threads, |simplifier| {
                nonempty_chain(&simplifier.with_method(method).with_clustering(clustering), &mesh)
            })
        };
        let first = run(1, HashTable::RobinHood, 50);
        let others = [
            (3, HashTable::RobinHood, 100),
            (2, HashTable::Cuckoo, 95),
            (16, HashTable::TwoLevelCuckoo, 95),
        ];
        assert!(
            others.into_iter().all(|(threads, table, load)| run(threads, table, load) == first)
        );
    }
}

#[test]
fn bad_settings_are_named() {
    let refusal = |simplifier: Simplifier, target| {
        simplifier.simplify(&shapes::hills(4, 1), target).unwrap_err().to_string()
    };
    let grid = Simplifier::default().with_method(Method::Grid);
    assert!(refusal(Simplifier::default(), Target::Resolution(8)).contains("only the grid"));
    assert!(refusal(grid.clone(), Target::Resolution(0)).contains("resolution must be"));
    let overfull = Clustering::default().with_table(HashTable::Cuckoo, 101);
    assert!(refusal(grid.with_clustering(overfull), Target::Ratio(0.5)).contains("load"));
}
