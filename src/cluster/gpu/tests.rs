//! The shader's fit with Rust, and its results beside the CPU's.

use std::sync::Arc;

use super::{
    layout::{SHADER, Settings, State, Tally},
    program::Extents,
};
use crate::{
    Clustering, Gpu, NormalSplit,
    cluster::{
        Stage,
        base::Base,
        cpu,
        grid::{Grid, Lattice},
        octree::Curve,
        stage::{Cells, Mass, Reply, Request},
    },
    gpu::checks::agree,
    mesh::Source,
    shapes,
};

#[test]
fn the_shader_matches_rust_and_is_portable() {
    agree!(SHADER, Mass: quadric, normal);
    agree!(SHADER, Lattice: low, cells_in_unit, last_cell, padding);
    agree!(SHADER, State: lattice, scan_length, is_listed, split, seed);
    agree!(SHADER, Tally: clusters, triangles, has_overflowed, round);
    agree!(SHADER, Settings: source_points, source_triangles, source_vertices, channel_count, motion_channels, typical_triangles, is_optimal, slots, usual_area, padding, more_padding, channel_weights);
    assert_eq!(SHADER.layout_of("Node").0, size_of::<Mass>(), "they share a buffer");

    let all = Extents { points: 1, triangles: 1, slots: 1 };
    let dispatches = [all.set_up(), all.octree(&[1]), all.count(true), all.merge()].concat();
    assert_eq!(
        SHADER.portable_kernels(),
        dispatches.iter().map(|one| one.entry.to_owned()).collect()
    );
    SHADER.assert_translates_to_spirv_msl_and_hlsl();
}

fn answer(stage: &mut dyn Stage, request: Request) -> Reply {
    stage.submit(request).unwrap();
    loop {
        stage.wait();
        if let Some(reply) = stage.poll().unwrap() {
            return reply;
        }
    }
}

fn base(mesh: &crate::TriangleMesh) -> (Arc<Base>, Grid) {
    let source = Arc::new(Source::new(mesh, true, false).unwrap());
    let grid = Grid::around(&source.surface.points, source.surface.area());
    (Arc::new(Base::of_source(source, false)), grid)
}

#[test]
#[ignore = "needs a GPU adapter"]
fn both_back_ends_give_the_same_answers() {
    let (gpu, settings) = (Gpu::request().unwrap(), Clustering::default());
    for mesh in [shapes::rock(40, 1), shapes::book(20, 2)] {
        let heights = mesh.positions().iter().map(|[x, y, _]| (9.0 * x * y).sin()).collect();
        let (base, grid) =
            base(&mesh.with_attribute(crate::Attribute::blended(crate::Role::Color, 1, heights)));
        let mut on_cpu = cpu::Stage::new(base.clone(), settings, 100.0);
        let mut on_gpu = super::Stage::new(&gpu, &base, settings, 100.0).unwrap();
        let mut both = |request: &dyn Fn() -> Request| {
            [answer(&mut on_cpu, request()), answer(&mut on_gpu, request())]
        };

        let curve = Arc::new(Curve::through(&base.points, &grid));
        let [Reply::Errors(first), Reply::Errors(second)] =
            both(&|| Request::Errors(curve.clone()))
        else {
            panic!()
        };
        assert_eq!(first.len(), second.len());
        assert!(first.iter().zip(second).all(|(a, b)| (a - b).abs() <= 0.01 * a + 1e-3));

        for split in
            [NormalSplit::Off, NormalSplit::Signs, NormalSplit::Filtered, NormalSplit::Walls]
        {
            for cells in [2.0, 7.3, 5000.0] {
                both(&|| Request::Count(Cells::Grid(grid.by_resolution(cells)), split));
                let [Reply::Merged(first), Reply::Merged(second)] = both(&|| Request::Merge) else {
                    panic!()
                };
                assert!(
                    first.cluster_of == second.cluster_of && first.remaining == second.remaining
                );
                for (a, b) in first.points.iter().zip(&second.points) {
                    assert!(
                        a.tag == b.tag && a.xyz().distance(b.xyz()) < 1.0 / cells,
                        "{a:?} {b:?}"
                    );
                }
                for (a, b) in first.masses.iter().zip(&second.masses) {
                    let gap = a.quadric + b.quadric * -1.0;
                    assert!(
                        gap.diagonal.abs().max(gap.mixed.abs().with_w(0.0)).max_element()
                            < 1e-3 * a.quadric.trace(),
                        "{a:?} {b:?}"
                    );
                    assert!(a.normal.distance(b.normal) < 1e-3 * a.quadric.area());
                }
            }
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_table_that_overflows_is_never_taken_for_a_result() {
    let (base, grid) = base(&shapes::rock(16, 1));
    let mut stage =
        super::Stage::new(&Gpu::request().unwrap(), &base, Clustering::default(), 1.0).unwrap();
    stage.runner.write("settings", std::mem::offset_of!(Settings, slots) as u64, &[7u32]).unwrap();
    stage.submit(Request::Count(Cells::Grid(grid.by_resolution(64.0)), NormalSplit::Off)).unwrap();
    let outcome =
        std::iter::repeat_with(|| (stage.wait(), stage.poll()).1).find_map(Result::transpose);
    assert!(outcome.unwrap().is_err_and(|error| error.contains("hash table")));
    assert_eq!(stage.state.seed + 1, super::SEEDS);
}
