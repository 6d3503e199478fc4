//! What the tests share: macros that run a test on each method and back end, bounded waits, views
//! of a mesh, and the assertions that every level must pass.

pub mod distance;
mod hausdorff;
#[cfg(all(feature = "pbr", feature = "morph"))]
pub mod pinned;
pub mod rays;
pub mod shapes;
#[cfg(feature = "cli")]
pub mod test_dir;
pub mod topology;

use std::{
    ops::RangeInclusive,
    time::{Duration, Instant},
};

use bevy_autolod::{Clustering, Job, Level, Method, Simplifier, Step, TriangleMesh};
use glam::Vec3;

pub use self::hausdorff::largest_distance;
use self::{distance::Surface, topology::Topology};

/// Makes a CPU test and a GPU test of each function, which takes a [`Simplifier`]. The method is
/// [`Method::Tree`], unless the list starts with two module names and another method.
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

/// Makes CPU and GPU tests for [`Method::Regions`], and a CPU test for [`Method::Vertices`].
/// Functions after a semicolon run for regions alone, because vertex decimation cannot drop a
/// component, remove a non-manifold point or move a point.
macro_rules! on_each_independent_set {
    ($($test:ident),* $(,)? $(; $($more:ident),*)?) => {
        crate::support::on_each_backend!(
            regions_cpu, regions_gpu, Regions: $($test),* $($(, $more)*)?
        );
        mod vertices {
            $(#[test]
            fn $test() {
                let simplifier = bevy_autolod::Simplifier::default();
                super::$test(simplifier.with_method(bevy_autolod::Method::Vertices));
            })*
        }
    };
}

/// Makes CPU and GPU tests for [`Method::Grid`] and for [`Method::Octree`].
macro_rules! on_each_clustering {
    ($($test:ident),* $(,)?) => {
        crate::support::on_each_backend!(grid_cpu, grid_gpu, Grid: $($test),*);
        crate::support::on_each_backend!(octree_cpu, octree_gpu, Octree: $($test),*);
    };
}
pub(crate) use {on_each_backend, on_each_clustering, on_each_independent_set};

/// How long a test waits for anything. It only turns a hang into a failure, so it is far longer
/// than any wait takes on a busy machine with a software GPU.
const TIMEOUT: Duration = Duration::from_secs(300);

/// Calls `poll` every millisecond until it gives a value, and panics after [`TIMEOUT`].
#[track_caller]
pub fn poll_until<T>(awaited: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    while start.elapsed() < TIMEOUT {
        if let Some(value) = poll() {
            return value;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    panic!("timed out waiting for {awaited}");
}

/// Steps a job to its end. Returns its levels, and how many steps gave [`Step::Working`].
#[track_caller]
pub fn run_job(job: &mut Job) -> (Vec<Level>, u32) {
    let mut steps = 0;
    poll_until("the end of a job", || match job.step().unwrap() {
        Step::Done(levels) => Some((levels, steps)),
        step => {
            steps += u32::from(matches!(step, Step::Working));
            None
        }
    })
}

/// One device for all tests, so that each shader is compiled once.
#[cfg(feature = "gpu")]
pub fn shared_gpu() -> bevy_autolod::Gpu {
    use bevy_autolod::Gpu;
    static GPU: std::sync::LazyLock<Gpu> = std::sync::LazyLock::new(|| Gpu::request().unwrap());
    GPU.clone()
}

/// A simplifier that runs on the GPU, and fails rather than fall back to the CPU.
#[cfg(feature = "gpu")]
pub fn on_gpu() -> Simplifier {
    Simplifier::default().with_backend(bevy_autolod::Backend::Gpu).with_gpu(shared_gpu())
}

/// Runs `work` with a default simplifier in a thread pool of its own.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce(Simplifier) -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(|| work(Simplifier::default()))
}

/// The simplifier with its topology kept even where that misses the target.
pub fn keeping_topology(simplifier: &Simplifier) -> Simplifier {
    simplifier.clone().with_clustering(Clustering::default().with_chain_finishing(false))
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

/// Each triangle's normal, scaled to the triangle's area.
pub fn faces(mesh: &TriangleMesh) -> impl Iterator<Item = Vec3> {
    at_corners(mesh, positions(mesh)).map(|[a, b, c]| (b - a).cross(c - a) / 2.0)
}

/// The same triangles, with each vertex moved to `position_of(index, old_position)`.
pub fn moved(mesh: &TriangleMesh, position_of: impl Fn(usize, Vec3) -> Vec3) -> TriangleMesh {
    let moved =
        positions(mesh).iter().enumerate().map(|(vertex, &at)| position_of(vertex, at).into());
    TriangleMesh::new(moved.collect(), mesh.indices().to_vec())
}

/// Edge collapse may drop whole components, but must keep the topology of the rest.
#[track_caller]
fn assert_same_topology(source: &TriangleMesh, level: &Level) {
    let (before, after) = (Topology::of(source), Topology::of(&level.mesh));
    let mut eulers_before = before.euler_by_component.iter();
    assert!(
        after.euler_by_component.iter().all(|euler| eulers_before.any(|known| known == euler)),
        "each component that is left keeps its Euler characteristic: {after:?} from {before:?}"
    );
    let keeps_all_components = after.euler_by_component == before.euler_by_component;
    assert!(after.non_manifold_edges <= before.non_manifold_edges, "{after:?} from {before:?}");
    // A non-manifold edge that loses a triangle may be left misoriented.
    let irregular = |counts: &Topology| counts.misoriented_edges + counts.non_manifold_edges;
    assert!(irregular(&after) <= irregular(&before), "{after:?} from {before:?}");
    assert!(after.open_edges <= before.open_edges, "{after:?} from {before:?}");
    if before.non_manifold_edges == 0 && keeps_all_components {
        assert_eq!(after.holes, before.holes, "holes");
    }
}

/// The chain of a mesh that is large enough to have levels. A check of each level would pass on an
/// empty chain, so this asserts that it is not.
#[track_caller]
pub fn nonempty_chain(simplifier: &Simplifier, mesh: &TriangleMesh) -> Vec<Level> {
    let chain = simplifier.chain(mesh).unwrap();
    assert!(!chain.is_empty(), "the chain has no level");
    chain
}

pub fn is_clustered(level: &Level) -> bool {
    matches!(level.method, Method::Grid | Method::Octree)
}

/// Asserts that the level has at most `target` triangles, and at least 98% of that after edge
/// collapse or 90% after clustering.
#[track_caller]
pub fn assert_just_under(level: &Level, target: usize) {
    let (count, min_percent) =
        (level.mesh.triangle_count(), if is_clustered(level) { 90 } else { 98 });
    assert!(count <= target && count * 100 >= target * min_percent, "{count} of {target}");
}

/// The accepted range of a level's reported error over its true Hausdorff distance.
///
/// The library samples, so it can miss the top of a peak that [`largest_distance`] finds.
/// [`assert_sound_within`] is for the inputs that fall below this range. `docs/performance.md` has the
/// measured ratios.
pub const ERROR_RATIOS: RangeInclusive<f64> = 0.9..=1.17;

/// Distances below this fraction of the source's diagonal are rounding noise, as the manual says.
const NOISE_FRACTION: f64 = 1e-6;

/// Asserts that `reported` over the Hausdorff distance between the meshes is in `ratios`, give or
/// take rounding noise. Returns that distance.
#[track_caller]
pub fn assert_error_within(
    source: &TriangleMesh,
    level: &TriangleMesh,
    reported: f64,
    ratios: RangeInclusive<f64>,
) -> f64 {
    let surface = Surface::new(source);
    let noise = NOISE_FRACTION * surface.diagonal();
    let measured = hausdorff::largest_distance_from(source, &surface, level);
    assert!(
        (ratios.start() * measured - noise..=ratios.end() * measured + noise).contains(&reported),
        "reported {reported} and measured {measured}: their ratio is not in {ratios:?}"
    );
    measured
}

/// Asserts what every level promises, whatever its target: a valid mesh, the source's topology
/// unless it is clustered, and an error within [`ERROR_RATIOS`]. Returns the true Hausdorff
/// distance.
#[track_caller]
pub fn assert_sound(source: &TriangleMesh, level: &Level) -> f64 {
    assert_sound_within(source, level, ERROR_RATIOS)
}

/// [`assert_sound`], with another range for the reported error over the true one.
#[track_caller]
pub fn assert_sound_within(
    source: &TriangleMesh,
    level: &Level,
    ratios: RangeInclusive<f64>,
) -> f64 {
    if !is_clustered(level) {
        assert_same_topology(source, level);
    } else {
        let distinct = topology::triangles(&level.mesh).count();
        assert_eq!(distinct, level.mesh.triangle_count(), "no triangle repeats or is degenerate");
    }
    assert_valid_within(source, level, ratios)
}

/// [`assert_sound`] for a level that may have changed the topology.
#[track_caller]
pub fn assert_valid(source: &TriangleMesh, level: &Level) -> f64 {
    assert_valid_within(source, level, ERROR_RATIOS)
}

/// [`assert_valid`], with another range for the reported error over the true one.
#[track_caller]
pub fn assert_valid_within(
    source: &TriangleMesh,
    level: &Level,
    ratios: RangeInclusive<f64>,
) -> f64 {
    let mut used = vec![false; level.mesh.positions().len()];
    level.mesh.indices().iter().for_each(|&index| used[index as usize] = true);
    assert!(!used.is_empty() && !used.contains(&false), "every vertex is used");
    assert!(level.mesh.positions().as_flattened().iter().all(|value| value.is_finite()));

    assert_error_within(source, &level.mesh, level.error.into(), ratios)
}
