//! An *outage* is the frames that Bevy skips after a render error, dropping all that they brought.
//! No entity may vanish because of one.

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

use super::{BLUE, GREEN, RED, RenderedApp, await_new_device, count_of, rendering};
use crate::plugin::{Steps, ahead, ball};

/// What the app's render error handler is to do.
#[derive(Resource, Clone, Copy, PartialEq)]
enum Answer {
    Stop,
    SameDevice,
    NewDevice,
}

/// What the handler did last.
#[derive(Resource, PartialEq)]
struct Answered(Answer);

fn answer_with(app: &mut RenderedApp, answer: Answer) {
    app.insert_resource(answer);
    app.run_until(|app| app.world().get_resource() == Some(&Answered(answer)));
}

fn stop(app: &mut RenderedApp) {
    app.insert_resource(RenderErrorHandler(|_, world, _| {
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
    app.world().resource::<RenderDevice>().create_buffer(&useless);
    answer_with(app, Answer::Stop);
}

/// Runs `meanwhile` while the renderer stands still.
fn outage(app: &mut RenderedApp, ending: Answer, meanwhile: impl FnOnce(&mut RenderedApp)) {
    stop(app);
    meanwhile(app);
    answer_with(app, ending);
    if ending == Answer::NewDevice {
        await_new_device(app);
    }
    app.warm_up();
    app.settle();
}

/// A ball in each pure colour, each of its own mesh.
fn three_balls() -> (RenderedApp, [Entity; 3]) {
    let mut app = RenderedApp::new(rendering(), Transform::IDENTITY);
    let balls = [(RED, -4.0), (GREEN, 0.0), (BLUE, 4.0)].map(|(colour, x)| {
        let (source, paint) = (app.add_mesh(ball()), app.paint(colour, true));
        app.world_mut().spawn((Mesh3d(source), paint, Transform::from_xyz(x, 0.0, -20.0))).id()
    });
    assert_eq!(drawn(&mut app), [true; 3]);
    (app, balls)
}

fn drawn(app: &mut RenderedApp) -> [bool; 3] {
    let picture = app.picture();
    [0, 1, 2].map(|channel| count_of(&picture, channel) > 80)
}

fn check_levels(ending: Answer) {
    let (mut app, balls @ [early, late, render_only]) = three_balls();
    app.put(early, (AutoLod::default(), LodSelection::default().with_cross_fade(true)));
    app.settle();
    assert_eq!(drawn(&mut app), [true; 3]);
    let first_level = |app: &RenderedApp| app.chain(early).unwrap().levels()[1].mesh.id();
    let kept = first_level(&app);
    outage(&mut app, ending, |app| {
        app.put(late, AutoLod::default());
        app.put(render_only, AutoLod::default().with_usage(RenderAssetUsages::RENDER_WORLD));
        app.settle();
    });
    assert_eq!(drawn(&mut app), [true; 3]);
    assert_eq!(first_level(&app), kept);

    // A renderer that missed the swap too would have drawn the sources so far.
    for ball in balls {
        app.put(ball, LodSelection::default().with_forced_level(1));
        assert_eq!(app.level(ball), 1);
    }
    assert_eq!(drawn(&mut app), [true; 3]);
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
    let (mut app, [red, ..]) = three_balls();
    stop(&mut app);
    app.put(red, AutoLod::default());
    app.settle();
    app.insert_resource(Answer::SameDevice);
    let mut frames_at_level = 0;
    let pictures = app.capture(|app, _| {
        frames_at_level += usize::from(app.readied().len() == 2);
        frames_at_level < 4
    });
    for (frame, picture) in pictures.iter().enumerate() {
        assert!(count_of(picture, 0) > 80, "frame {frame}");
    }
    assert!(app.level(red) > 0);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn an_entity_that_loses_its_tag_in_an_outage_shows_its_source() {
    let (mut app, [red, untouched, _]) = three_balls();
    app.put(red, (AutoLod::default(), LodSelection::default().with_min_pixel_size(50.0)));
    app.settle();
    assert_eq!(drawn(&mut app), [false, true, true]);
    let changed =
        |app: &App| app.world().entity(untouched).get_ref::<Mesh3d>().unwrap().last_changed();
    let before = changed(&app);
    outage(&mut app, Answer::SameDevice, |app| {
        app.world_mut().entity_mut(red).remove::<AutoLod>();
        app.run_frames(2);
    });
    assert_eq!(drawn(&mut app), [true; 3]);
    assert_eq!(changed(&app), before);
}

fn check_swaps(ending: Answer) {
    let (mut app, balls @ [appears, goes, fades]) = three_balls();
    balls.into_iter().for_each(|ball| app.put(ball, AutoLod::default()));
    let (shown, culled) =
        (LodSelection::default(), LodSelection::default().with_min_pixel_size(50.0));
    app.put(appears, culled.clone());
    app.settle();
    assert_eq!(drawn(&mut app), [false, true, true]);
    outage(&mut app, ending, |app| {
        app.put(appears, shown.clone());
        app.put(goes, culled);
        app.put(fades, shown.with_cross_fade(true));
        app.run_until(|app| !app.is_drawn(fades));
    });
    assert_eq!(drawn(&mut app), [true, false, true]);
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
    let mut app = RenderedApp::new(rendering(), Transform::IDENTITY);
    app.insert_resource(RenderAssetBytesPerFrame::new(1));
    let (mut source, red) = (Handle::default(), app.paint(RED, true));
    app.warm_up();
    outage(&mut app, Answer::SameDevice, |app| {
        source = app.add_mesh(ball());
        app.run_frames(2);
    });
    let entity = app.spawn_tagged(&source, ahead(20.0));
    app.put(entity, red);
    app.settle();
    assert!(app.level(entity) > 0 && drawn(&mut app)[0]);
}
