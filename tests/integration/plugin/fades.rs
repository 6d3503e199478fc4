//! The child entities and visibility ranges of a cross-fade. `rendering::fades` checks the
//! pictures.

use std::collections::HashSet;

use bevy::{
    camera::visibility::{NoCpuCulling, RenderLayers, VisibilityRange, VisibleEntityRanges},
    ecs::entity_disabling::Disabled,
    light::NotShadowCaster,
    prelude::*,
};
use bevy_autolod::{LodFadeLevel, prelude::*};

use super::{Steps, ahead, ball, headless_with, ico};

#[derive(Component, Clone, PartialEq, Debug)]
struct Outline(u8);

#[derive(Component, Clone)]
struct Health;

fn fading() -> (App, Entity, Entity) {
    let (mut app, camera) =
        headless_with(AutoLodPlugin::default().with_fade_component::<Outline>());
    let source = app.add_mesh(ball());
    let entity = app.spawn_tagged(&source, ahead(30.0));
    app.put(entity, LodSelection::default().with_cross_fade(true));
    app.settle();
    (app, camera, entity)
}

fn children(app: &App, entity: Entity) -> Vec<Entity> {
    app.world().get::<Children>(entity).map(|children| children.to_vec()).unwrap_or_default()
}

fn levels_seen(app: &App, entity: Entity, camera: Entity) -> Vec<usize> {
    let ranges = app.world().resource::<VisibleEntityRanges>();
    let seen = children(app, entity)
        .into_iter()
        .filter(|&one| ranges.entity_is_in_range_of_view(one, camera));
    seen.map(|child| app.world().get::<LodFadeLevel>(child).unwrap().level()).collect()
}

#[test]
fn each_view_has_its_own_level_and_none_is_coarser_than_allowed() {
    let (mut app, far, entity) = fading();
    let near = app.world_mut().spawn((Camera3d::default(), ahead(28.0))).id();
    app.put(far, ahead(-3000.0));
    assert_eq!(
        [near, far].map(|camera| levels_seen(&app, entity, camera)),
        [[0], [super::BALL_LEVELS - 1]]
    );
    assert!(!app.is_drawn(entity));

    app.world_mut().despawn(near);
    app.settings().hysteresis = 0.0;
    let mut fades = 0;
    for step in 0..100 {
        app.put(far, ahead(30.0 - 1.06f32.powi(step)));
        let allowed = app.world().get::<bevy_autolod::AutoLodState>(entity).unwrap().level();
        let seen = levels_seen(&app, entity, far);
        assert!(matches!(seen.len(), 1 | 2) && seen.iter().all(|&level| level <= allowed));
        assert!(seen[0] + 2 >= allowed, "{seen:?} where {allowed} would do");
        fades += seen.len() - 1;
    }
    assert!(fades >= 12, "{fades}");
}

#[test]
fn any_number_of_scales_and_zooms_take_few_ranges() {
    let (mut app, camera, entity) = fading();
    let mut ranges = HashSet::new();
    for step in 0..300 {
        let fov = 0.5 + 0.3 * (step as f32).sin();
        app.world_mut()
            .entity_mut(camera)
            .insert(Projection::from(PerspectiveProjection { fov, ..default() }));
        app.put(entity, ahead(30.0).with_scale(Vec3::splat(1.0 + step as f32 / 100.0)));
        let of = |child| app.world().get::<VisibilityRange>(child).unwrap().clone();
        ranges.extend(children(&app, entity).into_iter().map(of));
    }
    assert!((20..200).contains(&ranges.len()), "{}", ranges.len());
}

#[test]
fn children_follow_the_parents_drawing_components() {
    let (mut app, _, entity) = fading();
    let layers = RenderLayers::from_layers(&[0, 3]);
    app.put(entity, (Outline(1), Health, NotShadowCaster, NoCpuCulling, layers.clone()));
    app.world_mut().get_mut::<Outline>(entity).unwrap().0 = 2;
    app.update();
    assert_eq!(children(&app, entity).len(), super::BALL_LEVELS);
    for child in children(&app, entity).into_iter().map(|child| app.world().entity(child)) {
        assert_eq!((child.get(), child.get()), (Some(&Outline(2)), Some(&layers)));
        assert!(child.contains::<NotShadowCaster>() && child.contains::<NoCpuCulling>());
        assert!(!child.contains::<Health>() && !child.contains::<AutoLodSource>());
    }
    app.world_mut().entity_mut(entity).remove::<NotShadowCaster>();
    app.update();
    assert!(!app.world().entity(children(&app, entity)[0]).contains::<NotShadowCaster>());
}

#[test]
fn something_is_drawn_in_every_frame_whatever_the_game_does() {
    let (mut app, camera, entity) = fading();
    let expect = |app: &mut App, entity: Entity, has_children: bool, after: &str| {
        for _ in 0..4 {
            app.update();
            let all = [vec![entity], children(app, entity)].concat();
            assert!(all.iter().any(|&one| app.is_drawn(one)), "after {after}");
        }
        app.settle();
        let count = children(app, entity).len();
        assert!(
            (count > 0, app.is_drawn(entity)) == (has_children, !has_children)
                && count <= super::BALL_LEVELS,
            "after {after}"
        );
    };
    app.world_mut().entity_mut(entity).despawn_children();
    expect(&mut app, entity, true, "despawning the children");
    let clone = app.world_mut().entity_mut(entity).clone_and_spawn_with_opt_out(|builder| {
        builder.linked_cloning(true);
    });
    expect(&mut app, clone, true, "cloning");
    app.put(entity, Disabled);
    assert!(children(&app, entity).is_empty());
    app.world_mut().entity_mut(entity).remove::<Disabled>();
    expect(&mut app, entity, true, "a pause");
    let source = app.world().get::<AutoLodSource>(entity).unwrap().0.clone();
    app.replace_mesh(&source, ico(12));
    expect(&mut app, entity, true, "an edit");

    app.world_mut()
        .entity_mut(camera)
        .insert(Projection::from(OrthographicProjection::default_3d()));
    expect(&mut app, entity, false, "a change to an orthographic camera");
    app.world_mut().entity_mut(camera).insert(Projection::default());
    expect(&mut app, entity, true, "a change back");
    app.world_mut().entity_mut(entity).insert(VisibilityRange::abrupt(0.0, 100.0));
    expect(&mut app, entity, false, "a range of the game's own");
    app.world_mut().entity_mut(clone).remove::<AutoLod>();
    expect(&mut app, clone, false, "removing the tag");
}

#[test]
fn distances_set_by_hand_go_by_the_bounds_and_take_few_ranges() {
    let (mut app, camera, entity) = fading();
    let far_from_origin = app.add_mesh(ball().translated_by(Vec3::X * 1000.0));
    app.put(entity, (Mesh3d(far_from_origin), Transform::from_xyz(-1000.0, 0.0, -5.0)));
    app.settle();
    let mut ranges = HashSet::new();
    for step in 0..100 {
        let selection = LodSelection::default().with_cross_fade(true).with_distances([20.0, 900.0]);
        app.put(entity, selection.with_bias(1.0 + step as f32 / 100.0));
        assert_eq!(levels_seen(&app, entity, camera), [0]);
        let of = |child| app.world().get::<VisibilityRange>(child).unwrap().clone();
        ranges.extend(children(&app, entity).into_iter().map(of));
    }
    assert!((3..12).contains(&ranges.len()), "{}", ranges.len());
}
