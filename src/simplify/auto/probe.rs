//! Measures the [`Speeds`] of both back ends, by making the chains of a small and a larger mesh of
//! its own. That also compiles the kernels, or nearly all that a default chain needs.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, Instant},
};

use glam::{Vec2, Vec3};

use super::Speeds;
use crate::{Attribute, Backend, Gpu, Role, Simplifier, Step, TriangleMesh, gpu::WAIT_TIMEOUT};

/// The cells along a side of the two meshes, which have about 2,000 and 65,000 triangles. Chosen by
/// hand: a smaller second mesh is lost in the latency, and a larger one delays the first result.
const CELLS: [u32; 2] = [32, 180];
/// The runs of the small mesh. The first compiles, and a frame may be long, so the fastest counts.
const SMALL_RUNS: usize = 3;
/// The pause between two looks at the device. It is short beside a frame.
const PAUSE: Duration = Duration::from_micros(500);

/// The seconds that one chain took.
#[derive(Clone, Copy)]
struct ChainTime {
    busy: f32,
    waiting: f32,
}

/// Blocks until the measurements are done. On a renderer's device, frames must go on meanwhile.
pub(super) fn measure(gpu: &Gpu, must_stop: &AtomicBool) -> Result<Speeds, String> {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    one_thread.map_err(|error| error.to_string())?.install(|| {
        let on_cpu = Simplifier::default().with_exact_error(false);
        let on_gpu = on_cpu.clone().with_backend(Backend::Gpu).with_gpu(gpu.clone());
        let [small, large] = CELLS.map(hills);
        let mut fixed = time_chain(&on_gpu, &small, must_stop)?;
        for _ in 1..SMALL_RUNS {
            let ChainTime { busy, waiting } = time_chain(&on_gpu, &small, must_stop)?;
            fixed = ChainTime { busy: fixed.busy.min(busy), waiting: fixed.waiting.min(waiting) };
        }
        let whole = time_chain(&on_gpu, &large, must_stop)?;
        let [few, many] = [&small, &large].map(|mesh| mesh.triangle_count() as f32);
        let slope = |small: f32, large: f32| (large - small).max(0.0) / (many - few);
        let host = slope(fixed.busy, whole.busy);
        Ok(Speeds {
            cpu: time_chain(&on_cpu, &large, must_stop)?.busy / many,
            host,
            set_up: (fixed.busy - few * host).max(0.0),
            latency: fixed.waiting.max(PAUSE.as_secs_f32()),
            device: slope(fixed.waiting, whole.waiting),
        })
    })
}

fn time_chain(
    simplifier: &Simplifier,
    mesh: &TriangleMesh,
    must_stop: &AtomicBool,
) -> Result<ChainTime, String> {
    let (start, mut waiting) = (Instant::now(), Duration::ZERO);
    let mut job = simplifier.start_chain(mesh).map_err(|error| error.to_string())?;
    while start.elapsed() < WAIT_TIMEOUT && !must_stop.load(Relaxed) {
        match job.step().map_err(|error| error.to_string())? {
            Step::Working => {}
            Step::Waiting => {
                let pause = Instant::now();
                std::thread::sleep(PAUSE);
                waiting += pause.elapsed();
            }
            Step::Done(_) => {
                let busy = start.elapsed() - waiting;
                return Ok(ChainTime { busy: busy.as_secs_f32(), waiting: waiting.as_secs_f32() });
            }
        }
    }
    Err(format!("a test mesh has got no levels in {WAIT_TIMEOUT:?}"))
}

/// A height field with normals and UVs, and a loose triangle, which brings in the kernels that drop
/// connected components.
fn hills(cells: u32) -> TriangleMesh {
    let side = cells + 1;
    let grid = (0..side * side).map(|at| Vec2::new((at % side) as f32, (at / side) as f32));
    let loose = [Vec2::new(-0.02, 0.0), Vec2::new(-0.02, 0.01), Vec2::new(-0.01, 0.0)];
    let uvs: Vec<Vec2> = grid.map(|at| at / cells as f32).chain(loose).collect();
    let phases = |uv: Vec2| uv * Vec2::new(23.0, 17.0);
    let position = |&uv: &Vec2| [uv.x, 0.03 * phases(uv).x.sin() * phases(uv).y.sin(), uv.y];
    let normal = |&uv: &Vec2| {
        let ((sin_x, cos_x), (sin_y, cos_y)) = (phases(uv).x.sin_cos(), phases(uv).y.sin_cos());
        let slope = 0.03 * phases(Vec2::new(cos_x * sin_y, sin_x * cos_y));
        Vec3::new(-slope.x, 1.0, -slope.y).normalize().to_array()
    };
    let quads = (0..cells * cells).flat_map(|cell| {
        let at = cell + cell / cells;
        [at, at + side, at + 1, at + 1, at + side, at + side + 1]
    });
    let indices = quads.chain(side * side..side * side + 3).collect();
    let normals = Attribute::blended(Role::Normal, 3, uvs.iter().flat_map(normal).collect());
    TriangleMesh::new(uvs.iter().map(position).collect(), indices)
        .with_attribute(normals)
        .with_attribute(Attribute::blended(Role::TexCoord, 2, bytemuck::cast_vec(uvs)))
}
