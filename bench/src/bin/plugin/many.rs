//! Times the plugin on the chains of many small meshes, such as a game's props, against
//! meshoptimizer on as many threads.

use std::time::Duration;

use bevy::prelude::*;
use bevy_autolod::{AutoLodState, LodChain, TriangleMesh, prelude::*};
use rayon::prelude::*;

use crate::{BenchResult, apps, peer};

/// Separate mesh assets, each of which gets its own chain.
const MESHES: usize = 1000;
/// The rock's rows, which give it about 2,000 triangles.
const ROWS: u32 = 23;
/// Runs of each contender. The shortest time counts.
const RUNS: usize = 3;

pub fn run() -> BenchResult {
    let threads = std::thread::available_parallelism()?.get();
    let textured = apps::rock(ROWS);
    let bare = (textured.clone().with_removed_attribute(Mesh::ATTRIBUTE_NORMAL))
        .with_removed_attribute(Mesh::ATTRIBUTE_UV_0);
    let plain = TriangleMesh::new(
        floats(&bare, Mesh::ATTRIBUTE_POSITION),
        bare.indices().into_iter().flat_map(|all| all.iter().map(|index| index as u32)).collect(),
    );
    let normals = floats::<[f32; 3]>(&textured, Mesh::ATTRIBUTE_NORMAL).into_iter();
    let attributes: Vec<_> = (normals.zip(floats(&textured, Mesh::ATTRIBUTE_UV_0)))
        .map(|([x, y, z], [u, v]): (_, [f32; 2])| [x, y, z, u, v])
        .collect();
    println!(
        "\nChains of {MESHES} meshes of {} triangles, on {threads} threads",
        plain.triangle_count()
    );
    println!("{:<24}{:>9}{:>9}{:>8}  target", "", "ms", "beside", "speed");
    for (label, mesh, attributes) in
        [("positions", bare, None), ("with normals and UVs", textured, Some(&attributes[..]))]
    {
        let [mut own, mut other] = [f64::INFINITY; 2];
        for _ in 0..RUNS {
            let (time, counts) = through_the_plugin(&mesh, threads)?;
            let mut outcome = Ok(());
            other = other.min(apps::milliseconds(|| {
                outcome = (0..MESHES)
                    .into_par_iter()
                    .try_for_each(|_| peer::chain(&plain, attributes, &counts));
            }));
            own = own.min(outcome.map(|()| time)?);
        }
        println!("{label:<24}{own:>9.0}{other:>9.0}{:>8.2}  at least 1", other / own);
    }
    Ok(())
}

fn floats<T: bytemuck::Pod>(mesh: &Mesh, attribute: bevy::mesh::MeshVertexAttribute) -> Vec<T> {
    bytemuck::pod_collect_to_vec(mesh.attribute(attribute).map_or(&[], |all| all.get_bytes()))
}

/// The milliseconds until every chain is ready, and the triangle counts of one chain's levels.
fn through_the_plugin(
    mesh: &Mesh,
    threads: usize,
) -> Result<(f64, Vec<usize>), Box<dyn std::error::Error>> {
    let mut app = apps::headless(AutoLodPlugin::default().with_threads(threads));
    let sources: Vec<_> =
        (0..MESHES).map(|number| apps::add_mesh(&mut app, apps::variant(mesh, number))).collect();
    app.update();
    app.world_mut().spawn_batch(sources.into_iter().map(|mesh| (Mesh3d(mesh), AutoLod::default())));
    let time = apps::milliseconds(|| {
        app.update();
        while apps::jobs(&app).pending() > 0 {
            std::thread::sleep(Duration::from_millis(8));
            app.update();
        }
    });
    let mut states = app.world_mut().query::<&AutoLodState>();
    let chains = app.world().resource::<Assets<LodChain>>();
    let ready: Vec<_> =
        states.iter(app.world()).filter_map(|state| chains.get(state.chain())).collect();
    if ready.len() != MESHES {
        return Err(format!("only {} chains came", ready.len()).into());
    }
    Ok((time, ready[0].levels()[1..].iter().map(|level| level.triangles).collect()))
}
