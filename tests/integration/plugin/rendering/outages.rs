//! After an error, Bevy skips frames and drops all that they brought. No entity may vanish for
//! that.

use bevy::{
    asset::RenderAssetUsages,
    prelude::*,
    render::{
        error_handler::{RenderErrorHandler, RenderErrorPolicy},
        render_asset::RenderAssetBytesPerFrame,
        render_resource::{BufferDescriptor, BufferUsages},
        renderer::RenderDevice,
    },
};
use bevy_autolod::prelude::*;

use super::{BLUE, GREEN, RED, Studio, await_new_device, count_of, rendering};
use crate::plugin::{Steps, ahead, ball};

#[derive(Resource, Clone, Copy, PartialEq)]
enum Answer {
    Stop,
    SameDevice,
    NewDevice,
}

#[derive(Resource, PartialEq)]
struct Answered(Answer);

fn answer_with(studio: &mut Studio, answer: Answer) {
    studio.insert_resource(answer);
    studio.run_until(|app| app.world().get_resource() == Some(&Answered(answer)));
}

fn stop(studio: &mut Studio) {
    studio.insert_resource(RenderErrorHandler(|_, world, _| {
        let answer = *world.resource::<Answer>();
        world.insert_resource(Answered(answer));
        match answer {
            Answer::Stop => RenderErrorPolicy::StopRendering,
            Answer::SameDevice => RenderErrorPolicy::Ignore,
            Answer::NewDevice => RenderErrorPolicy::Recover(default()),
        }
    }));
    // A buffer with no use is an error.
    let usage = BufferUsages::empty();
    let useless = BufferDescriptor { label: None, size: 4, usage, mapped_at_creation: false };
    studio.world().resource::<RenderDevice>().create_buffer(&useless);
    answer_with(studio, Answer::Stop);
}

/// Runs `meanwhile` while the renderer stands still.
fn outage(studio: &mut Studio, ending: Answer, meanwhile: impl FnOnce(&mut Studio)) {
    stop(studio);
    meanwhile(studio);
    answer_with(studio, ending);
    if ending == Answer::NewDevice {
        await_new_device(studio);
    }
    studio.warm_up();
    studio.settle();
}

/// A ball in each pure colour, each of its own mesh.
fn three_balls() -> (Studio, [Entity; 3]) {
    let mut studio = Studio::new(rendering(), Transform::IDENTITY);
    let balls = [(RED, -4.0), (GREEN, 0.0), (BLUE, 4.0)].map(|(colour, x)| {
        let (source, paint) = (studio.add_mesh(ball()), studio.paint(colour, true));
        studio.world_mut().spawn((Mesh3d(source), paint, Transform::from_xyz(x, 0.0, -20.0))).id()
    });
    assert_eq!(drawn(&mut studio), [true; 3]);
    (studio, balls)
}

fn drawn(studio: &mut Studio) -> [bool; 3] {
    let picture = studio.picture();
    [0, 1, 2].map(|channel| count_of(&picture, channel) > 80)
}

fn check_levels(ending: Answer) {
    let (mut studio, balls @ [early, late, lean]) = three_balls();
    studio.put(early, (AutoLod::default(), LodSelection::default().with_cross_fade(true)));
    studio.settle();
    assert_eq!(drawn(&mut studio), [true; 3]);
    let first_level = |studio: &Studio| studio.chain(early).unwrap().levels()[1].mesh.id();
    let kept = first_level(&studio);
    outage(&mut studio, ending, |studio| {
        studio.put(late, AutoLod::default());
        studio.put(lean, AutoLod::default().with_usage(RenderAssetUsages::RENDER_WORLD));
        studio.settle();
    });
    assert_eq!(drawn(&mut studio), [true; 3]);
    assert_eq!(first_level(&studio), kept);

    // A renderer that missed the swap too would have drawn the sources so far.
    for ball in balls {
        studio.put(ball, LodSelection::default().with_forced_level(1));
        assert_eq!(studio.level(ball), 1);
    }
    assert_eq!(drawn(&mut studio), [true; 3]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn levels_from_an_outage_are_drawn_on_the_same_device() {
    check_levels(Answer::SameDevice);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn levels_from_an_outage_are_drawn_on_a_new_device() {
    check_levels(Answer::NewDevice);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_source_shows_in_every_frame_until_lost_levels_are_back() {
    let (mut studio, [red, ..]) = three_balls();
    stop(&mut studio);
    studio.put(red, AutoLod::default());
    studio.settle();
    studio.insert_resource(Answer::SameDevice);
    let mut frames_at_level = 0;
    let film = studio.film(|app, frame| {
        assert!(frame < 30_000, "the levels never came back");
        frames_at_level += usize::from(app.readied().len() == 2);
        frames_at_level < 4
    });
    for (frame, picture) in film.iter().enumerate() {
        assert!(count_of(picture, 0) > 80, "frame {frame}");
    }
    assert!(studio.level(red) > 0);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn an_entity_that_loses_its_tag_in_an_outage_shows_its_source() {
    let (mut studio, [red, untouched, _]) = three_balls();
    studio.put(red, (AutoLod::default(), LodSelection::default().with_min_pixel_size(50.0)));
    studio.settle();
    assert_eq!(drawn(&mut studio), [false, true, true]);
    let changed =
        |app: &App| app.world().entity(untouched).get_ref::<Mesh3d>().unwrap().last_changed();
    let before = changed(&studio);
    outage(&mut studio, Answer::SameDevice, |studio| {
        studio.world_mut().entity_mut(red).remove::<AutoLod>();
        studio.run_frames(2);
    });
    assert_eq!(drawn(&mut studio), [true; 3]);
    assert_eq!(changed(&studio), before);
}

fn check_swaps(ending: Answer) {
    let (mut studio, balls @ [appears, goes, fades]) = three_balls();
    balls.into_iter().for_each(|ball| studio.put(ball, AutoLod::default()));
    let (shown, culled) =
        (LodSelection::default(), LodSelection::default().with_min_pixel_size(50.0));
    studio.put(appears, culled.clone());
    studio.settle();
    assert_eq!(drawn(&mut studio), [false, true, true]);
    outage(&mut studio, ending, |studio| {
        studio.put(appears, shown.clone());
        studio.put(goes, culled);
        studio.put(fades, shown.with_cross_fade(true));
        studio.run_until(|app| !app.is_drawn(fades));
    });
    assert_eq!(drawn(&mut studio), [true, false, true]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn swaps_in_an_outage_show_on_the_same_device() {
    check_swaps(Answer::SameDevice);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn swaps_in_an_outage_show_on_a_new_device() {
    check_swaps(Answer::NewDevice);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn a_job_does_not_wait_for_an_upload_that_was_dropped() {
    let mut studio = Studio::new(rendering(), Transform::IDENTITY);
    studio.insert_resource(RenderAssetBytesPerFrame::new(1));
    let (mut source, red) = (Handle::default(), studio.paint(RED, true));
    studio.warm_up();
    outage(&mut studio, Answer::SameDevice, |studio| {
        source = studio.add_mesh(ball());
        studio.run_frames(2);
    });
    let entity = studio.spawn_tagged(&source, ahead(20.0));
    studio.put(entity, red);
    studio.settle();
    assert!(studio.level(entity) > 0 && drawn(&mut studio)[0]);
}
