//! The inspector's panel, driven by simulated clicks on the labels that it paints.

use std::time::Duration;

use bevy::{
    camera::{RenderTarget, visibility::RenderLayers},
    prelude::*,
    render::render_resource::TextureFormat,
    time::TimeUpdateStrategy,
};
use bevy_autolod::{AutoLodInspectorPlugin, prelude::*};
use bevy_egui::{
    EguiFullOutput, EguiGlobalSettings, EguiPostUpdateSet, PrimaryEguiContext, egui,
    input::EguiInputEvent,
};

use super::{
    RenderSetup, RenderedApp, count_of,
    impostors::{crown, leaves},
    rendering_with,
};
use crate::plugin::{Steps, ahead, ico};

/// Each text of the last frame, and its centre.
#[derive(Resource, Default)]
struct Painted(Vec<(String, egui::Pos2)>);

fn record_texts(output: Single<&EguiFullOutput>, mut painted: ResMut<Painted>) {
    let shapes = output.0.iter().flat_map(|output| &output.shapes);
    let texts = shapes.filter_map(|clipped| match &clipped.shape {
        egui::Shape::Text(text) => {
            Some((text.galley.text().to_owned(), text.visual_bounding_rect().center()))
        }
        _ => None,
    });
    painted.0 = texts.collect();
}

#[derive(Deref, DerefMut)]
struct InspectedApp {
    #[deref]
    app: RenderedApp,
    panel: Entity,
    balls: [Entity; 2],
}

impl InspectedApp {
    /// The panel has a camera of its own, so the app's pictures show the scene alone.
    fn new() -> Self {
        let app = rendering_with(RenderSetup::default(), |app| {
            let record = record_texts
                .after(EguiPostUpdateSet::EndPass)
                .before(EguiPostUpdateSet::ProcessOutput);
            app.add_plugins(AutoLodInspectorPlugin::default());
            // By the real clock, a slow frame would make a click into a long press.
            app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_millis(16)));
            app.init_resource::<Painted>().add_systems(PostUpdate, record);
            app.world_mut().resource_mut::<EguiGlobalSettings>().auto_create_primary_context =
                false;
        });
        let mut app = RenderedApp::new(app, Transform::default());
        let page = Image::new_target_texture(400, 720, TextureFormat::Rgba8UnormSrgb, None);
        let page = RenderTarget::from(app.world_mut().resource_mut::<Assets<Image>>().add(page));
        let panel = app
            .world_mut()
            .spawn((Camera2d, Msaa::Off, RenderLayers::none(), page, PrimaryEguiContext))
            .id();
        let paint = app.paint(Color::BLACK, true);
        let balls =
            [("Near", 15, 3.0), ("Behind", 7, -3.0)].map(|(name, subdivisions, distance)| {
                let mesh = app.add_mesh(ico(subdivisions));
                let ball = app.spawn_tagged(&mesh, ahead(distance));
                app.put(ball, (Name::new(name), paint.clone()));
                ball
            });
        app.settle();
        let mut inspected = Self { app, panel, balls };
        inspected.click("Near");
        inspected
    }

    fn shows(&self, text: &str) -> Option<egui::Pos2> {
        let painted = &self.world().resource::<Painted>().0;
        painted.iter().find(|(own, _)| own == text).map(|(_, centre)| *centre)
    }

    #[track_caller]
    fn click(&mut self, text: &str) {
        let all = &self.world().resource::<Painted>().0;
        self.click_at(
            self.shows(text).unwrap_or_else(|| panic!("there is no {text:?} in {all:?}")),
        );
    }

    fn click_at(&mut self, pos: egui::Pos2) {
        let (button, modifiers) = (egui::PointerButton::Primary, default());
        let press = |pressed| egui::Event::PointerButton { pos, button, pressed, modifiers };
        for event in [egui::Event::PointerMoved(pos), press(true), press(false)] {
            let context = self.panel;
            self.world_mut().write_message(EguiInputEvent { context, event });
            self.update();
        }
        self.settle();
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn clicks_force_a_level_and_regenerate_the_chosen_mesh() {
    let mut inspected = InspectedApp::new();
    let ([near, behind], usual) = (inspected.balls, inspected.level(inspected.balls[0]));
    inspected.click("Level 0");
    assert!(usual > 0 && inspected.level(near) == 0);
    assert!(inspected.shows("Triangles drawn: 5,120").is_some(), "the other is out of view");
    inspected.click("Automatic");
    assert!(
        inspected.level(near) == usual && inspected.world().get::<LodSelection>(near).is_none()
    );

    // The level that shows starts nearer than the ball is, and the next one farther away.
    let pixel = 2.0 * std::f32::consts::FRAC_PI_8.tan() / super::SIZE as f32;
    let distances = [usual, usual + 1]
        .map(|at| inspected.chain(near).unwrap().levels()[at].selection_error / pixel);
    assert!(distances[0] < 2.0 && distances[1] > 1.8);
    assert!(distances.iter().all(|distance| inspected.shows(&format!("{distance:.2}")).is_some()));

    inspected.click("Regenerate");
    assert_eq!(inspected.readied().len(), 3);
    inspected.click("Behind");
    inspected.click("Octree");
    assert_eq!(inspected.world().get(behind), Some(&AutoLod::default()), "it waits for the button");
    inspected.click("Regenerate");
    let octree = AutoLod::default().with_method(bevy_autolod::Method::Octree);
    assert_eq!((inspected.world().get(behind), inspected.readied().len()), (Some(&octree), 4));
    assert_eq!(inspected.world().get(near), Some(&AutoLod::default()));
}

#[test]
#[ignore = "needs a GPU adapter"]
fn tints_and_wires_come_and_go_and_leave_the_entity_alone() {
    let mut inspected = InspectedApp::new();
    inspected.click("Level 0");
    let near = inspected.balls[0];
    let state = |inspected: &InspectedApp| {
        let paint = inspected.world().get::<MeshMaterial3d<StandardMaterial>>(near).cloned();
        (paint, inspected.world().entity(near).archetype().id(), inspected.readied().len())
    };
    let (before, plain) = (state(&inspected), inspected.picture());
    let reds = |picture: &super::Picture| {
        picture.iter().filter(|[red, green, _, _]| *red > 120 && *green < 80).count()
    };
    inspected.click("Tint by level");
    let tinted = reds(&inspected.picture());
    assert!(tinted > 3000 && count_of(&plain, 0) == 0, "{tinted} pixels");
    inspected.click("Level 3");
    assert_eq!(reds(&inspected.picture()), 0);
    inspected.click("Level 0");
    inspected.click("Wireframe");
    let between_lines = reds(&inspected.picture());
    assert!((tinted / 20..tinted * 3 / 4).contains(&between_lines), "{between_lines} pixels");
    assert_eq!(state(&inspected), before);
    inspected.click("Wireframe");
    inspected.click("Tint by level");
    assert_eq!(inspected.picture(), plain);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn rows_are_meshes_by_their_cost_and_a_click_in_the_scene_chooses_one() {
    let mut inspected = InspectedApp::new();
    let [near, behind] = inspected.balls;
    let mesh = inspected.chain(behind).unwrap().levels()[0].mesh.clone();
    let height_of = |inspected: &InspectedApp, name| inspected.shows(name).unwrap().y;
    assert!(height_of(&inspected, "Near") < height_of(&inspected, "Behind"));
    for _ in 0..40 {
        let copy = inspected.spawn_tagged(&mesh, ahead(6.0));
        inspected.world_mut().entity_mut(copy).insert(Name::new("Behind"));
    }
    // This is beside the panel's window, and near the corner of the scene's picture.
    let corner = egui::pos2(8.0, 8.0);
    inspected.click("Behind");
    inspected.put(near, Transform::from_xyz(-1.0, 1.0, -3.0));
    inspected.click_at(corner);
    assert!(height_of(&inspected, "Near") > height_of(&inspected, "Behind"));
    let texts = &inspected.world().resource::<Painted>().0;
    let count = |start: &str| texts.iter().filter(|(text, _)| text.starts_with(start)).count();
    assert_eq!(
        [count("Behind"), count("×41 "), count(&format!("{near} shows level"))],
        [1, 1, 1],
        "{texts:?}"
    );
}

#[test]
#[ignore = "needs a GPU adapter"]
fn it_covers_impostors_and_says_why_there_is_none() {
    let mut inspected = InspectedApp::new();
    let near = inspected.balls[0];
    let (mesh, material) = (inspected.add_mesh(crown()), leaves(&mut inspected));
    inspected.put(
        near,
        (Mesh3d(mesh), MeshMaterial3d(material.clone()), ahead(9.0), AutoLod::scenery()),
    );
    inspected.run_frames(20);
    inspected.settle();
    inspected.click("Near");
    for text in [
        "0 patches, 0 proxies, 1 impostors",
        "Impostor: ready",
        "Proxy: none: it has too few parts",
    ] {
        assert!(inspected.shows(text).is_some(), "{text}");
    }
    let whites = |picture: super::Picture| picture.iter().filter(|pixel| pixel[2] > 120).count();
    assert_eq!(whites(inspected.picture()), 0);
    inspected.click("Tint by level");
    assert!(whites(inspected.picture()) > 1000);

    let mut materials = inspected.world_mut().resource_mut::<Assets<StandardMaterial>>();
    materials.get_mut(&material).unwrap().unlit = true;
    inspected.run_frames(20);
    inspected.settle();
    assert!(inspected.shows("Impostor: not for this part: its material is unlit").is_some());
}
