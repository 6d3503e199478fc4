//! The main job: a glTF scene, levels from compute shaders on Bevy's device, and a picture.

use bevy::{core_pipeline::tonemapping::Tonemapping, prelude::*};
use bevy_autolod::prelude::*;

use super::{Studio, rendering};
use crate::plugin::Steps;

#[test]
#[ignore = "needs a GPU adapter"]
fn primitives_stay_joined_on_the_gpu() {
    crate::plugin::joins::check_split_sphere(&mut rendering(), Backend::Gpu);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_gltf_scene_looks_the_same_at_a_coarse_level_made_on_the_gpu() {
    let mut app = rendering();
    let scene =
        app.world().resource::<AssetServer>().load(GltfAssetLabel::Scene(0).from_asset("urn.gltf"));
    app.world_mut()
        .spawn((WorldAssetRoot(scene.clone()), AutoLod::default().with_backend(Backend::Gpu)));
    while !app.world().resource::<AssetServer>().is_loaded_with_dependencies(&scene) {
        assert!(
            !app.world()
                .resource::<AssetServer>()
                .recursive_dependency_load_state(&scene)
                .is_failed()
        );
        app.update();
    }
    app.settle();

    let world = app.world_mut();
    let parts: Vec<Entity> =
        world.query_filtered::<Entity, With<AutoLodSource>>().iter(world).collect();
    assert_eq!(parts.len(), 2);
    let view = Transform::from_xyz(0.0, 0.9, 2.0).looking_at(Vec3::Y * 0.6, Vec3::Y);
    world.spawn((DirectionalLight::default(), view));
    let mut app = Studio::new(app, view);
    let camera = app.camera;
    app.put(camera, (Msaa::default(), Tonemapping::default()));
    let coarse = app.picture();
    for &part in &parts {
        let chain = app.chain(part).unwrap();
        assert_eq!(chain.backend(), Backend::Gpu);
        let (shown, source) = (&chain.levels()[app.level(part)], &chain.levels()[0]);
        assert!(shown.triangles * 16 < source.triangles, "{shown:?} of {:?}", chain.levels());
    }

    app.world_mut().resource_mut::<AutoLodSettings>().max_pixel_error = 0.0;
    let full = app.picture();
    assert!(parts.iter().all(|&part| app.level(part) == 0));
    assert!(app.should_exit().is_none());

    let covered = |picture: &[[u8; 4]]| {
        picture.iter().filter(|pixel| pixel[..3].iter().any(|&channel| channel > 16)).count()
    };
    let differs = |(one, other): &(&[u8; 4], &[u8; 4])| {
        (0..3).any(|channel| one[channel].abs_diff(other[channel]) > 48)
    };
    let (area, changed) = (covered(&full), full.iter().zip(&coarse).filter(differs).count());
    assert!(area > 1000, "{area} pixels show the model");
    assert!(
        covered(&coarse).abs_diff(area) * 30 < area,
        "{} pixels in place of {area}",
        covered(&coarse)
    );
    assert!(coarse != full && changed * 20 < area, "{changed} of {area} pixels changed");
}
