//! A job that goes through bytes must end exactly as it does on the page.

use std::sync::Arc;

use bevy::{
    asset::RenderAssetUsages,
    math::{Affine2, Affine3A},
    mesh::{MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues, VertexFormat},
    prelude::*,
};

use super::{super::input::Generation, *};
use crate::{
    AutoLod, Backend, Method, Target,
    mesh::{MapKind, TextureMap, TexturePreview, Textures},
    plugin::convert::positions_of,
};

fn generation(mesh: &Mesh, tag: &AutoLod) -> Generation {
    let (mesh, simplifier, tag) = (Arc::new(mesh.clone()), tag.simplifier(), tag.clone());
    Generation {
        mesh,
        tag,
        simplifier,
        neighbours: vec![],
        neighbours_rounding: 0.0,
        textures: default(),
        store: None,
    }
}

/// Returns the number of levels, or the failure.
fn assert_same_both_ways(input: JobInput) -> Result<usize, String> {
    let request = Request::of(&input).unwrap();
    let bytes = request.parts().concat();
    assert_eq!(bytes.len(), request.size());
    let step = |job: RemoteJob, _| {
        // A negative progress would tell the worker that the job has ended.
        assert!((0.0..=1.0).contains(&job.progress()));
        job.step()
    };
    let Break(reply) = (0..100_000).try_fold(RemoteJob::new(&bytes), step) else {
        panic!("the job never ended")
    };
    let read =
        |reply| (0..100_000).try_fold(reply, |reply: Reply, _| reply.step()).break_value().unwrap();
    let remote = Reply::new(reply, &input).map(read).map_err(|error| error.to_string());

    let start = Work::Unstarted(Box::new(input), Workers::without_threads().reserve(0));
    let local = match (0..100_000).try_fold(start, |work, _| work.step()) {
        Ok(Work::Finished(result)) => result.map(|output| output.chain),
        Ok(_) => panic!("the job never ended"),
        Err(error) => Err(error.to_string()),
    };
    let [remote, local] = [remote, local].map(|chain| {
        chain.map(|chain| (chain.bounds.to_floats(), chain.summaries, chain.meshes, chain.patches))
    });
    assert!(remote == local);
    remote.map(|(_, summaries, ..)| summaries.len())
}

#[test]
fn every_input_of_a_chain_reaches_the_worker() {
    const HEAT: MeshVertexAttribute =
        MeshVertexAttribute::new("Heat\n\"", u64::MAX - 7, VertexFormat::Unorm16);
    let mut mesh = Plane3d::default().mesh().subdivisions(24).build();
    let mut positions = positions_of(&mesh).unwrap().floats().into_owned();
    positions.iter_mut().for_each(|at| at[1] = 0.05 * (9.0 * at[0] * at[2]).sin());
    let heat = (0..positions.len()).map(|at| (at * at) as u16).collect();
    let locks: Vec<f32> = (0..positions.len()).map(|at| f32::from(at == 300)).collect();
    mesh.insert_attribute(HEAT, VertexAttributeValues::Unorm16(heat));
    mesh.insert_attribute(AutoLod::ATTRIBUTE_LOCK, locks);
    mesh.insert_attribute(Mesh::ATTRIBUTE_POSITION, positions.clone());
    #[cfg(feature = "morph")]
    mesh.set_morph_targets(
        positions.iter().map(|at| [Vec3::Y * at[0].abs(), Vec3::ZERO, Vec3::ZERO].into()).collect(),
    );
    let texels = (0..64u8).map(|at| [at.wrapping_mul(97), at, 0, 255]).collect();
    let map = TextureMap {
        kind: MapKind::BaseColor,
        preview: TexturePreview::of_texels(UVec2::new(16, 4), texels).into(),
        uv_set: 0,
        transform: Affine2::from_angle(0.3),
    };
    let textures = Textures { maps: vec![map], is_complete: true, ..default() };

    let base = AutoLod::default().with_backend(Backend::Cpu);
    let tags = [
        base.clone().with_weight(HEAT, 3.0).with_usage(RenderAssetUsages::RENDER_WORLD),
        base.clone().with_method(Method::Octree),
        base.with_levels([Target::Ratio(0.3), Target::MaxError(0.1)]),
    ];
    for (tag, locks_border) in tags.iter().zip([false, false, true]) {
        let input = Generation {
            neighbours: vec![positions[..26].into()],
            textures: textures.clone(),
            simplifier: tag.simplifier().with_locked_border(locks_border),
            ..generation(&mesh, tag)
        };
        assert!(assert_same_both_ways(JobInput::Generate(input)).unwrap() > 1);
    }
}

#[test]
fn patches_come_back() {
    let input = generation(&Sphere::new(1.0).mesh().uv(200, 100), &AutoLod::scenery());
    assert!(assert_same_both_ways(JobInput::Generate(input)).unwrap() > 1);
}

#[cfg(not(bevy_0_19))]
#[test]
fn compressed_vertices_reach_the_worker() {
    let compression = bevy::mesh::MeshCompressionArgs::regular();
    let mesh = Sphere::new(3.0).mesh().uv(32, 16).compressed_mesh(&compression).unwrap();
    assert!(assert_same_both_ways(JobInput::Generate(generation(&mesh, &default()))).unwrap() > 1);
}

#[test]
fn hand_made_levels_are_measured_there() {
    let level = |detail, scale| {
        let mesh = Arc::new(Sphere::new(1.0).mesh().ico(detail).unwrap());
        vec![(mesh, Affine3A::from_scale(Vec3::splat(scale)))]
    };
    for errors in [None, Some(vec![f32::INFINITY])] {
        let (levels, selection_errors) = (vec![level(4, 1.0), level(1, 1.1)], errors.clone());
        let input = JobInput::Measure { levels, errors, selection_errors };
        assert_eq!(assert_same_both_ways(input), Ok(2));
    }
}

#[test]
fn a_failure_comes_back_with_its_reason() {
    let lines = Mesh::new(PrimitiveTopology::LineList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vec![[0.0f32; 3]; 2]);
    let input = JobInput::Generate(generation(&lines, &default()));
    assert!(assert_same_both_ways(input).unwrap_err().contains("line list"));
}
