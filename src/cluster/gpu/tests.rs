//! Tests of vertex clustering on the GPU: the shader's struct layouts and kernels match the host's,
//! and its replies match those of the CPU back end.

use std::sync::Arc;

use super::{
    layout::{GpuClusterReport, GpuClusterSettings, GpuClusterState, SHADER},
    program::DispatchSizes,
};
use crate::{
    Clustering, Gpu, NormalSplit,
    cluster::{
        backend::{CellAssignment, ClusterBackend, ClusterReply, ClusterRequest, PlaneSums},
        cluster_mesh::ClusterMesh,
        cpu::CpuClustering,
        grid::{BoundingCube, UniformGrid},
        octree::MortonOrder,
    },
    gpu::checks::agree,
    mesh::{Source, SourceOptions},
    shapes,
};

#[test]
fn the_shader_matches_rust_and_is_portable() {
    // The shader's names for the structs.
    use PlaneSums;
    type ClusterSettings = GpuClusterSettings;
    type ClusterState = GpuClusterState;
    type ClusterReport = GpuClusterReport;

    agree!(SHADER, PlaneSums: quadric, normal);
    agree!(SHADER, UniformGrid: origin, cells_per_unit, last_cell, padding);
    agree!(SHADER, ClusterState: grid, scan_length, has_explicit_cells, normal_split, seed);
    agree!(SHADER, ClusterReport: clusters, triangles, has_overflowed, round);
    agree!(SHADER, ClusterSettings: source_points, source_triangles, source_vertices,
        channel_count, motion_channels, typical_triangles, is_optimal, table_slots,
        mean_one_ring_area, padding, more_padding, channel_weights);
    assert_eq!(SHADER.layout_of("OctreeNode").0, size_of::<PlaneSums>(), "they share a buffer");

    let all = DispatchSizes { points: 1, triangles: 1, table_slots: 1 };
    let dispatches = [all.set_up(), all.octree(&[1]), all.count(true), all.merge()].concat();
    assert_eq!(
        SHADER.portable_kernels(),
        dispatches.iter().map(|dispatch| dispatch.entry.to_owned()).collect()
    );
    SHADER.assert_translates_to_spirv_msl_and_hlsl();
}

/// Submits a request, and blocks until its reply arrives.
fn answer(backend: &mut dyn ClusterBackend, request: ClusterRequest) -> ClusterReply {
    backend.submit(request).unwrap();
    loop {
        backend.wait();
        if let Some(reply) = backend.poll().unwrap() {
            return reply;
        }
    }
}

fn prepare(mesh: &crate::TriangleMesh) -> (Arc<ClusterMesh>, BoundingCube) {
    let options = SourceOptions { lock_border: true, ..SourceOptions::default() };
    let source = Arc::new(Source::new(mesh, options).unwrap());
    let cube = BoundingCube::around(&source.surface.points, source.surface.area());
    (Arc::new(ClusterMesh::of_source(source, false)), cube)
}

#[test]
#[ignore = "needs a GPU adapter"]
fn both_back_ends_give_the_same_answers() {
    let (gpu, settings) = (Gpu::request().unwrap(), Clustering::default());
    for mesh in [shapes::rock(40, 1), shapes::book(20, 2)] {
        let heights = mesh.positions().iter().map(|[x, y, _]| (9.0 * x * y).sin()).collect();
        let colours = crate::Attribute::blended(crate::Role::Color, 1, heights);
        let (input, cube) = prepare(&mesh.with_attribute(colours));
        let mut on_cpu = CpuClustering::new(input.clone(), settings, 100.0);
        let mut on_gpu = super::GpuClustering::new(&gpu, &input, settings, 100.0).unwrap();
        let mut both = |request: &dyn Fn() -> ClusterRequest| {
            [answer(&mut on_cpu, request()), answer(&mut on_gpu, request())]
        };

        let morton = Arc::new(MortonOrder::new(&input.points, &cube));
        let [ClusterReply::NodeErrors(first), ClusterReply::NodeErrors(second)] =
            both(&|| ClusterRequest::NodeErrors(morton.clone()))
        else {
            panic!()
        };
        assert_eq!(first.len(), second.len());
        assert!(first.iter().zip(second).all(|(a, b)| (a - b).abs() <= 0.01 * a + 1e-3));

        for normal_split in
            [NormalSplit::Off, NormalSplit::Signs, NormalSplit::Filtered, NormalSplit::Walls]
        {
            for cells in [2.0, 7.3, 5000.0] {
                let grid = cube.grid_with_resolution(cells);
                both(&|| ClusterRequest::Count(CellAssignment::Grid(grid), normal_split));
                let [ClusterReply::Merged(first), ClusterReply::Merged(second)] =
                    both(&|| ClusterRequest::Merge)
                else {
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
                for (a, b) in first.plane_sums.iter().zip(&second.plane_sums) {
                    let difference = a.quadric + b.quadric * -1.0;
                    let largest = difference.diagonal.abs().max(difference.mixed.abs().with_w(0.0));
                    assert!(largest.max_element() < 1e-3 * a.quadric.trace(), "{a:?} {b:?}");
                    assert!(a.normal().distance(b.normal()) < 1e-3 * a.quadric.area());
                }
            }
        }
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_table_that_overflows_is_never_taken_for_a_result() {
    let (input, cube) = prepare(&shapes::rock(16, 1));
    let mut backend =
        super::GpuClustering::new(&Gpu::request().unwrap(), &input, Clustering::default(), 1.0)
            .unwrap();
    // With only seven slots, every seed overflows.
    let offset = std::mem::offset_of!(GpuClusterSettings, table_slots) as u64;
    backend.runner.write("settings", offset, &[7u32]).unwrap();
    let cells = CellAssignment::Grid(cube.grid_with_resolution(64.0));
    backend.submit(ClusterRequest::Count(cells, NormalSplit::Off)).unwrap();
    let outcome =
        std::iter::repeat_with(|| (backend.wait(), backend.poll()).1).find_map(Result::transpose);
    assert!(outcome.unwrap().is_err_and(|error| error.contains("hash table")));
    assert_eq!(backend.state.seed + 1, super::MAX_SEEDS);
}
