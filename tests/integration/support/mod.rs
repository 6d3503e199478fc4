pub mod distance;
pub mod shapes;
pub mod topology;
#[cfg(feature = "cli")]
pub mod workshop;

use bevy_autolod::{Level, Method, Simplifier, TriangleMesh};
use glam::Vec3;

use self::{distance::Surface, topology::Topology};

/// Makes a CPU test and a GPU test of each function that takes a [`Simplifier`].
macro_rules! on_each_backend {
    ($($test:ident),* $(,)?) => {
        crate::support::on_each_backend!(cpu, gpu, Tree: $($test),*);
    };
    ($cpu:ident, $gpu:ident, $method:ident: $($test:ident),*) => {
        mod $cpu {
            $(#[test]
            fn $test() {
                let simplifier = bevy_autolod::Simplifier::default();
                super::$test(simplifier.with_method(bevy_autolod::Method::$method));
            })*
        }
        #[cfg(feature = "gpu")]
        mod $gpu {
            $(#[test]
            #[ignore = "needs a GPU adapter"]
            fn $test() {
                super::$test(crate::support::on_gpu().with_method(bevy_autolod::Method::$method));
            })*
        }
    };
}

/// The same for independent regions, and a CPU test for vertex decimation. Those after a semicolon
/// are for regions alone: they need parts or junctions to go, or points to move.
macro_rules! on_each_set {
    ($($test:ident),* $(,)? $(; $($more:ident),*)?) => {
        crate::support::on_each_backend!(regions_cpu, regions_gpu, Regions: $($test),* $($(, $more)*)?);
        mod vertices {
            $(#[test]
            fn $test() {
                let simplifier = bevy_autolod::Simplifier::default();
                super::$test(simplifier.with_method(bevy_autolod::Method::Vertices));
            })*
        }
    };
}

/// The same for the grid and for the octree.
macro_rules! on_each_clustering {
    ($($test:ident),* $(,)?) => {
        crate::support::on_each_backend!(grid_cpu, grid_gpu, Grid: $($test),*);
        crate::support::on_each_backend!(octree_cpu, octree_gpu, Octree: $($test),*);
    };
}
pub(crate) use {on_each_backend, on_each_clustering, on_each_set};

#[cfg(feature = "gpu")]
pub fn on_gpu() -> Simplifier {
    use bevy_autolod::{Backend, Gpu};
    static GPU: std::sync::LazyLock<Gpu> = std::sync::LazyLock::new(|| Gpu::request().unwrap());
    Simplifier::default().with_backend(Backend::Gpu).with_gpu(GPU.clone())
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce(Simplifier) -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(|| work(Simplifier::default()))
}

pub fn positions(mesh: &TriangleMesh) -> &[Vec3] {
    bytemuck::cast_slice(mesh.positions())
}

/// The values of a blended attribute.
pub fn floats<T: bytemuck::Pod>(mesh: &TriangleMesh, attribute: usize) -> &[T] {
    bytemuck::cast_slice(mesh.attributes()[attribute].floats().unwrap())
}

/// For each triangle, what `values` holds for its three vertices.
pub fn at_corners<T: Copy>(mesh: &TriangleMesh, values: &[T]) -> impl Iterator<Item = [T; 3]> {
    let triangles = mesh.indices().as_chunks::<3>().0.iter();
    triangles.map(|corners| corners.map(|index| values[index as usize]))
}

/// Each triangle's normal, as long as its area.
pub fn faces(mesh: &TriangleMesh) -> impl Iterator<Item = Vec3> {
    at_corners(mesh, positions(mesh)).map(|[a, b, c]| (b - a).cross(c - a) / 2.0)
}

/// The same triangles, with each vertex moved.
pub fn moved(mesh: &TriangleMesh, place: impl Fn(usize, Vec3) -> Vec3) -> TriangleMesh {
    let places = positions(mesh).iter().enumerate().map(|(vertex, &at)| place(vertex, at).into());
    TriangleMesh::new(places.collect(), mesh.indices().to_vec())
}

pub fn largest_distance(source: &TriangleMesh, level: &TriangleMesh) -> f64 {
    with_border_samples(source).compare(&with_border_samples(level), 20_000).1
}

/// Where a border has moved by a hair, no area sample falls in the gap. Corners are always
/// measured, so this adds triangles of no size along the borders.
fn with_border_samples(mesh: &TriangleMesh) -> Surface {
    let (mut positions, mut indices) = (mesh.positions().to_vec(), mesh.indices().to_vec());
    for edge in topology::open_edges(mesh) {
        let [from, to] = edge.map(|place| Vec3::from(place.map(f32::from_bits)));
        for step in 1..32u8 {
            indices.extend([positions.len() as u32; 3]);
            positions.push(from.lerp(to, f32::from(step) / 32.0).into());
        }
    }
    Surface::new(&TriangleMesh::new(positions, indices))
}

#[track_caller]
fn assert_same_topology(source: &TriangleMesh, level: &Level) {
    let (before, after) = (Topology::of(source), Topology::of(&level.mesh));
    let mut parts_before = before.euler_by_part.iter();
    assert!(
        after.euler_by_part.iter().all(|euler| parts_before.any(|known| known == euler)),
        "each part that is left keeps its Euler characteristic: {after:?} from {before:?}"
    );
    let parts_match = after.euler_by_part == before.euler_by_part;
    assert!(after.non_manifold_edges <= before.non_manifold_edges, "{after:?} from {before:?}");
    assert!(after.misoriented_edges <= before.misoriented_edges, "{after:?} from {before:?}");
    assert!(after.open_edges <= before.open_edges, "{after:?} from {before:?}");
    if before.non_manifold_edges == 0 && parts_match {
        assert_eq!(after.holes, before.holes, "holes");
    }
}

pub fn is_clustered(level: &Level) -> bool {
    matches!(level.method, Method::Grid | Method::Octree)
}

/// Collapse comes within 2% of a count, and clustering within 10%.
#[track_caller]
pub fn assert_lands(level: &Level, target: usize) {
    let (count, least) = (level.mesh.triangle_count(), if is_clustered(level) { 90 } else { 98 });
    assert!(count <= target && count * 100 >= target * least, "{count} of {target}");
}

/// What every level promises, whatever its target.
#[track_caller]
pub fn assert_sound(source: &TriangleMesh, level: &Level) {
    if !is_clustered(level) {
        assert_same_topology(source, level);
    } else {
        let distinct = topology::triangles(&level.mesh).count();
        assert_eq!(distinct, level.mesh.triangle_count(), "no triangle repeats or is degenerate");
    }

    let mut used = vec![false; level.mesh.positions().len()];
    level.mesh.indices().iter().for_each(|&index| used[index as usize] = true);
    assert!(!used.is_empty() && !used.contains(&false), "every vertex is used");
    assert!(level.mesh.positions().as_flattened().iter().all(|value| value.is_finite()));

    let noise = 1e-6 * Surface::new(source).diagonal();
    let (reported, measured) = (f64::from(level.error), largest_distance(source, &level.mesh));
    assert!(
        reported + noise >= 0.7 * measured && reported <= 2.0 * measured + noise,
        "reported {reported}, measured {measured}"
    );
}
