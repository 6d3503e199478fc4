//! The command and the file system: which other files a model may bring into a result, and how an
//! output replaces what is there.

use std::{
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    process::Command,
};

use serde_json::json;

use crate::{
    formats::{OBJ, PLY, PNG},
    gltf::Scene,
    support::{
        shapes,
        test_dir::{TestDir, as_obj},
    },
};

const SECRET: &str = "BMW keys are under the mat, and more text than any image's header has";

/// `download` has a model of each format, whose texture is `name`. `notes.txt` is beside that folder.
fn with_download(name: &str) -> TestDir {
    let mut scene = Scene::of(&[shapes::hills(2, 1)], json!([{ "mesh": 0 }]));
    scene.json["images"] = json!([{ "uri": name, "mimeType": "image/png" }]);
    scene.save();
    let dir = scene.dir;
    fs::create_dir(dir.path("download")).unwrap();
    for file in ["in.gltf", "the data.bin"] {
        fs::rename(dir.path(file), dir.path("download").join(file)).unwrap();
    }
    let ply = PLY.replace("café", &format!("TextureFile {name}"));
    (dir.and("notes.txt", SECRET).and("download/in.obj", OBJ).and("download/in.ply", ply))
        .and("download/paint.mtl", format!("newmtl grün\nmap_Kd {name}"))
}

/// The warnings of each conversion that copies textures, and all the bytes that it has written.
fn conversions(dir: &TestDir) -> Vec<(String, Vec<u8>)> {
    let pairs = [("obj", "obj"), ("obj", "glb"), ("gltf", "glb"), ("ply", "obj")];
    let convert = |(from, to)| {
        let warnings = dir.stderr(&format!("simplify download/in.{from} -o out.{to} --ratio 1"), 0);
        let written = dir.file_names().into_iter().filter(|name| name.starts_with("out"));
        let take = |name: String| {
            let bytes = fs::read(dir.path(&name)).unwrap();
            fs::remove_file(dir.path(&name)).map(|()| bytes).unwrap()
        };
        (warnings, written.flat_map(take).collect())
    };
    pairs.map(convert).into()
}

fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

#[test]
fn a_file_that_is_no_image_is_never_copied() {
    for name in ["../notes.txt", "link.png", "pipe.png", "copy.tga"] {
        let dir = with_download(name).and("download/copy.tga", SECRET);
        symlink("../notes.txt", dir.path("download/link.png")).unwrap();
        assert!(
            Command::new("mkfifo").arg(dir.path("download/pipe.png")).status().unwrap().success()
        );
        for (warnings, bytes) in conversions(&dir) {
            assert!(warnings.contains(name) && !contains(&bytes, b"keys"), "{name}: {warnings}");
        }
    }
}

#[test]
fn nor_is_it_copied_as_a_library_or_through_a_buffer() {
    let model = OBJ.replace("usemtl", "mtllib ../notes.txt\nusemtl");
    let dir = with_download("none.png").and("download/in.obj", model);
    let mut json: serde_json::Value =
        serde_json::from_slice(&fs::read(dir.path("download/in.gltf")).unwrap()).unwrap();
    let mut add = |key: &str, item| {
        json[key].as_array_mut().map(|all| (all.push(item), all.len() - 1).1).unwrap()
    };
    let buffer = add("buffers", json!({ "uri": "../notes.txt", "byteLength": SECRET.len() }));
    let view = add("bufferViews", json!({ "buffer": buffer, "byteLength": SECRET.len() }));
    add("images", json!({ "bufferView": view, "mimeType": "image/png" }));
    for (warnings, bytes) in &conversions(&dir.and("download/in.gltf", json.to_string()))[..3] {
        assert!(warnings.contains("notes.txt") && !contains(bytes, b"keys"), "{warnings}");
    }
}

#[test]
fn an_image_from_outside_the_folder_is_taken_and_named() {
    for (name, is_outside) in [("../wood.png", true), ("link.png", true), ("own.png", false)] {
        let dir = with_download(name).and("wood.png", PNG).and("download/own.png", PNG);
        symlink("../wood.png", dir.path("download/link.png")).unwrap();
        for (warnings, bytes) in conversions(&dir) {
            assert!(contains(&bytes, PNG), "{name}");
            assert_eq!(warnings.contains("wood.png, which is outside"), is_outside, "{warnings}");
        }
    }
}

#[test]
fn so_are_buffers_and_material_libraries() {
    let dir = with_download("none.png");
    for (model, file) in [("in.gltf", "the data.bin"), ("in.obj", "paint.mtl")] {
        let inside = dir.path("download").join(file);
        fs::rename(&inside, dir.path(file)).and_then(|()| symlink(dir.path(file), inside)).unwrap();
        let warnings = dir.stderr(&format!("compare download/{model} download/in.ply"), 0);
        assert!(warnings.contains(&format!("{file}, which is outside")), "{warnings}");
    }
}

#[test]
fn an_image_without_a_magic_number_is_known_by_its_header() {
    let tga = [&[0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 24, 0][..], &[9, 9, 9]].concat();
    let dir = with_download("a.dat").and("download/a.dat", &tga);
    dir.summary("simplify download/in.obj -o out.obj");
    assert_eq!(fs::read(dir.path("out.tga")).unwrap(), tga);
}

#[test]
fn an_output_keeps_its_permissions_and_its_links() {
    let dir = TestDir::with("a.ply", PLY).and("old.ply", "precious");
    fs::set_permissions(dir.path("old.ply"), fs::Permissions::from_mode(0o640)).unwrap();
    for (link, target) in [("b.ply", "old.ply"), ("c.ply", "b.ply"), ("d.ply", "new.ply")] {
        symlink(target, dir.path(link)).unwrap();
        dir.summary(&format!("simplify a.ply -o {link} --ratio 1"));
        assert!(dir.path(link).is_symlink() && dir.mesh(target).triangle_count() == 2);
    }
    assert_eq!(dir.path("old.ply").metadata().unwrap().permissions().mode() & 0o777, 0o640);
    symlink("loop.ply", dir.path("loop.ply")).unwrap();
    assert!(dir.stderr("simplify a.ply -o loop.ply", 1).contains("loop"));
    assert_eq!(dir.file_names().len(), 7);
}

#[test]
fn a_linked_output_finds_its_materials_by_either_name() {
    let dir = with_download("own.png").and("download/own.png", PNG);
    fs::create_dir(dir.path("far")).unwrap();
    symlink("far/target.obj", dir.path("link.obj")).unwrap();
    dir.summary("simplify download/in.obj -o link.obj --ratio 1");
    for name in ["link.obj", "far/target.obj"] {
        assert_eq!(dir.stderr(&format!("simplify {name} -o out.obj --ratio 1"), 0), "");
    }
}

/// A limit on the size of files has the system kill the command in the middle of its write.
#[test]
#[cfg(target_os = "linux")]
fn a_killed_run_leaves_nothing() {
    let model = format!("mtllib paint.mtl\nusemtl a\n{}", as_obj(&shapes::hills(40, 1)));
    let dir = TestDir::with("a.obj", model).and("paint.mtl", "newmtl a").and("b.obj", "precious");
    let script = "ulimit -c 0; ulimit -f 16; exec \"$0\" simplify a.obj -o b.obj";
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_autolod")]).current_dir(dir.path(""));
    let mut child = command.spawn().unwrap();
    let status = crate::support::poll_until("the command's end", || child.try_wait().unwrap());
    assert_eq!((status.code(), dir.file_names().join(" ")), (None, "a.obj b.obj paint.mtl".into()));
    assert_eq!(fs::read(dir.path("b.obj")).unwrap(), b"precious");
}
