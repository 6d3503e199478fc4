//! Tests that a glTF file's materials steer the command: where its triangles go, and the error
//! that selects each level.

use std::io::Cursor;

use bevy_autolod::{Level, Simplifier, Target, TriangleMesh, internal::File};
use glam::{Vec2, Vec3};
use serde_json::{Value, json};

use crate::{
    far_levels::brick_wall,
    gltf::Scene,
    support::{at_corners, floats, moved, positions, rays, shapes, topology::Topology},
};

/// A scene of one mesh with these UVs and this material. Its one texture is a PNG of 64 × 64
/// texels.
fn painted(
    mesh: &TriangleMesh,
    uv_of: impl Fn(usize, Vec3) -> Vec2,
    material: Value,
    texel: impl Fn(u32, u32) -> [u8; 4],
) -> Scene {
    let mut scene = Scene::of(std::slice::from_ref(mesh), json!([{ "mesh": 0 }]));
    let uvs: Vec<_> = positions(mesh).iter().enumerate().map(|(at, &p)| uv_of(at, p)).collect();
    let uvs = scene.accessor(5126, "VEC2", &uvs);
    let primitive = &mut scene.json["meshes"][0]["primitives"][0];
    (primitive["attributes"]["TEXCOORD_0"], primitive["material"]) = (uvs.into(), 0.into());
    scene.json["materials"] = json!([material]);
    scene.json["textures"] = json!([{ "source": 0 }]);
    scene.json["images"] = json!([{ "uri": "paint.png" }]);
    let mut png = Cursor::new(Vec::new());
    let image = image::RgbaImage::from_fn(64, 64, |x, y| texel(x, y).into());
    image.write_to(&mut png, image::ImageFormat::Png).unwrap();
    std::fs::write(scene.dir.path("paint.png"), png.into_inner()).unwrap();
    scene
}

fn base_color() -> Value {
    json!({ "pbrMetallicRoughness": { "baseColorTexture": { "index": 0 } } })
}

fn speckled(x: u32, y: u32) -> [u8; 4] {
    let grey = (128.0 + 100.0 * shapes::noise(x, y)) as u8;
    [grey, grey, grey, 255]
}

fn chain(scene: &Scene, simplifier: Simplifier) -> Vec<Level> {
    scene.save();
    let (file, mut pieces) = File::read(&scene.dir.path("in.gltf")).unwrap();
    file.apply_materials(&mut pieces);
    simplifier.chain(&pieces[0].mesh).unwrap()
}

/// A flat square whose UVs ripple, so that only a texture shows its levels' errors.
fn warped(material: Value, texel: fn(u32, u32) -> [u8; 4]) -> Scene {
    let flat = shapes::sheet(48, 48, |uv| uv.extend(0.0));
    let ripple = |at: Vec3| 0.01 * (40.0 * at.x).sin() * (40.0 * at.y).sin();
    painted(&flat, |_, at| 0.9 * at.truncate() + 0.05 + ripple(at), material, texel)
}

/// The selection error that the command gives a level of 10%.
fn baked_error(scene: &Scene, flags: &str) -> f64 {
    scene.save();
    let summary = scene.dir.summary(&format!("chain in.gltf -o out.glb --ratios 0.1 {flags}"));
    summary["levels"][0]["selection_error"].as_f64().unwrap()
}

#[test]
fn uvs_count_where_any_kind_of_texture_has_contrast() {
    let plain = warped(base_color(), |_, _| [200; 4]);
    let (flat, unknown) = (baked_error(&plain, ""), baked_error(&plain, "--ignore-materials"));
    assert!(flat < 0.1 * unknown, "{flat} against {unknown}");
    let info = json!({ "index": 0 });
    for material in
        [base_color(), json!({ "normalTexture": info }), json!({ "emissiveTexture": info })]
    {
        assert!(baked_error(&warped(material, speckled), "") > 0.8 * unknown);
    }
    // Alpha has contrast only under a mask.
    let holes = |x, y| [200, 200, 200, speckled(x, y)[0]];
    let mut masked = base_color();
    masked["alphaMode"] = "MASK".into();
    assert!(baked_error(&warped(masked, holes), "") > 0.8 * unknown);
    assert_eq!(baked_error(&warped(base_color(), holes), ""), flat);
}

#[test]
fn what_cannot_be_read_is_unknown() {
    let mut scene = warped(base_color(), |_, _| [200; 4]);
    let unknown = baked_error(&scene, "--ignore-materials");
    let coat = json!({ "KHR_materials_clearcoat": { "clearcoatTexture": { "index": 0 } } });
    scene.json["materials"][0]["extensions"] = coat;
    assert_eq!(baked_error(&scene, ""), unknown);

    scene.json["materials"][0] = base_color();
    let plain_meshes = scene.json["meshes"].clone();
    let variants = json!({ "KHR_materials_variants": { "mappings": [] } });
    scene.json["meshes"][0]["primitives"][0]["extensions"] = variants;
    assert_eq!(baked_error(&scene, ""), unknown);

    scene.json["meshes"] = plain_meshes;
    let png = std::fs::read(scene.dir.path("paint.png")).unwrap();
    std::fs::write(scene.dir.path("paint.png"), &png[..png.len() / 2]).unwrap();
    assert_eq!(baked_error(&scene, ""), unknown);
    for broken in [json!({ "index": 7 }), json!("none"), json!({ "index": -1, "texCoord": 9 })] {
        scene.json["materials"][0] = json!({ "normalTexture": broken });
        assert_eq!(baked_error(&scene, ""), unknown);
    }
}

#[test]
fn lightmap_uvs_keep_their_weight() {
    let mut scene = warped(json!({}), speckled);
    let unknown = baked_error(&scene, "--ignore-materials");
    let attributes = &mut scene.json["meshes"][0]["primitives"][0]["attributes"];
    attributes["TEXCOORD_1"] = attributes["TEXCOORD_0"].clone();
    assert!(baked_error(&scene, "") > 0.8 * unknown);
}

#[test]
fn flat_coloured_areas_go_sooner() {
    let waves = shapes::sheet(64, 64, |uv| {
        uv.extend(0.02 * uv.map(|t| (25.13 * t).cos()).element_product())
    });
    let half_flat = |x, y| if x < 32 { [128; 4] } else { speckled(x, y) };
    let mut scene = painted(&waves, |_, at| at.truncate(), base_color(), half_flat);
    let flat_share = |scene: &Scene| {
        let level = chain(scene, Simplifier::default().with_levels([Target::Ratio(0.2)])).remove(0);
        let corners = at_corners(&level.mesh, positions(&level.mesh));
        corners.filter(|[a, b, c]| (a + b + c).x < 1.5).count() as f32
            / level.mesh.triangle_count() as f32
    };
    assert!(flat_share(&scene) < 0.47, "{}", flat_share(&scene));
    // Half a turn of the texture puts the flat half on the other side.
    let turn = json!({ "offset": [1, 1], "rotation": std::f32::consts::PI });
    scene.json["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"]["extensions"] =
        json!({ "KHR_texture_transform": turn });
    assert!(flat_share(&scene) > 0.53, "{}", flat_share(&scene));
}

#[test]
fn a_small_dark_eye_stays_while_it_is_a_pixel_wide() {
    const WIDTH: f32 = 0.08;
    let head = shapes::icosphere(4);
    let eye = moved(&shapes::icosphere(1), |_, at| at * WIDTH / 2.0 + Vec3::Z);
    let is_eye = |vertex: usize| vertex >= head.positions().len();
    let uv = |vertex, _| Vec2::new(if is_eye(vertex) { 0.25 } else { 0.75 }, 0.5);
    let levels_without_eye = |eye_grey: u8| {
        let palette = |x, _| [if x < 32 { eye_grey } else { 230 }; 4];
        let mesh = shapes::joined(&[head.clone(), eye.clone()]);
        let mut scene = painted(&mesh, uv, base_color(), palette);
        // The eye is shaded like the head, so only its colour shows.
        let normals: Vec<_> = positions(&mesh).iter().map(|at| at.normalize()).collect();
        scene.json["meshes"][0]["primitives"][0]["attributes"]["NORMAL"] =
            scene.accessor(5126, "VEC3", &normals).into();
        let lacks_eye = |level: &Level| {
            let hit =
                rays::first_hit(&level.mesh, Vec3::new(0.001, 0.002, 9.0), Vec3::NEG_Z).unwrap();
            floats::<Vec2>(&level.mesh, 1)[level.mesh.indices()[3 * hit.0] as usize].x > 0.5
        };
        let chain = chain(&scene, Simplifier::default());
        chain.iter().filter(|level| level.selection_error < WIDTH && lacks_eye(level)).count()
    };
    assert_eq!(levels_without_eye(10), 0);
    assert!(levels_without_eye(230) > 0, "an eye of the skin's colour may go");
}

#[test]
fn nothing_is_fused_behind_glass() {
    let parts_at_the_end = |material: Value| {
        let scene = painted(&brick_wall(), |_, _| Vec2::ZERO, material, speckled);
        let last = chain(&scene, Simplifier::default()).pop().unwrap();
        Topology::of(&last.mesh).euler_by_component.len()
    };
    assert_eq!(parts_at_the_end(json!({})), 1);
    assert!(parts_at_the_end(json!({ "alphaMode": "BLEND" })) > 1);
    let clear = json!({ "KHR_materials_transmission": { "transmissionFactor": 1 } });
    assert!(parts_at_the_end(json!({ "extensions": clear })) > 1);
}
