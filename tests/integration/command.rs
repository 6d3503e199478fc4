//! Tests of `autolod simplify` on PLY files, run as a child process: the effect of its flags, its
//! summary, its warnings and its exit codes.

use std::{fmt::Write, fs, process::Output};

use bevy_autolod::internal::Ply;
use serde_json::Value;

use crate::support::{
    ERROR_RATIOS, assert_error_within, largest_distance, shapes, test_dir::TestDir,
    topology::open_edges,
};

const TRIANGLE: &str = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\n\
    property float y\nproperty float z\nelement face 1\nproperty list uchar int vertex_indices\n\
    end_header\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n";

/// The start of each command line.
const SIMPLIFY: &str = "simplify in.ply -o out.ply";

/// A directory in which `in.ply` is simplified to `out.ply`.
struct PlyDir(TestDir);

impl PlyDir {
    fn with(input: impl AsRef<[u8]>) -> Self {
        Self(TestDir::with("in.ply", input))
    }

    fn run(&self, flags: &str) -> Output {
        self.0.run(&format!("{SIMPLIFY} {flags}"))
    }

    fn summary(&self, flags: &str) -> Value {
        self.0.summary(&format!("{SIMPLIFY} {flags}"))
    }

    fn file(&self, name: &str) -> Ply {
        Ply::read(&self.0.path(name)).unwrap()
    }
}

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// 400 quads, with a colour and a label at each vertex.
fn hills() -> String {
    let mut text = "ply\nformat ascii 1.0\ncomment by nobody\nelement vertex 441\n\
        property float x\nproperty float y\nproperty double z\n\
        property uchar red\nproperty uchar green\nproperty uchar blue\nproperty int label\n\
        element face 400\nproperty list uchar int vertex_indices\nend_header\n"
        .to_owned();
    let mesh = shapes::hills(20, 1);
    mesh.positions()
        .iter()
        .for_each(|[x, y, z]| writeln!(text, "{x} {y} {z} 255 51 0 123456789").unwrap());
    mesh.indices().chunks(6).for_each(|cell| {
        writeln!(text, "4 {} {} {} {}", cell[0], cell[1], cell[2], cell[5]).unwrap()
    });
    text
}

#[test]
fn the_summary_describes_the_file_that_was_written() {
    let dir = PlyDir::with(hills());
    let summary = dir.summary("--ratio 0.25 --method tree --backend cpu --threads 3 --repeat 2");
    let keys: Vec<_> = summary.as_object().unwrap().keys().collect();
    assert_eq!(keys.len(), 6);
    let level = dir.file("out.ply").mesh;
    assert!((196..=200).contains(&level.triangle_count()));
    assert_eq!(
        (&summary["source_triangles"], &summary["triangles"]),
        (&800.into(), &level.triangle_count().into())
    );
    assert_eq!(summary["backend"], "cpu");
    assert!(
        summary["passes"].as_u64().unwrap() > 0 && summary["milliseconds"].as_f64().unwrap() > 0.0
    );
    let error = summary["error"].as_f64().unwrap();
    assert_error_within(&dir.file("in.ply").mesh, &level, error, ERROR_RATIOS);
}

#[test]
fn vertex_properties_and_comments_are_kept() {
    let dir = PlyDir::with(hills());
    dir.summary("--triangles 100");
    let level = dir.file("out.ply").mesh;
    assert_eq!(
        level.attributes()[0].floats().unwrap(),
        [1.0, 0.2, 0.0].repeat(level.positions().len())
    );
    assert_eq!(
        level.attributes()[1].bytes(),
        123_456_789f64.to_ne_bytes().repeat(level.positions().len())
    );
    let text = String::from_utf8_lossy(&fs::read(dir.0.path("out.ply")).unwrap()).into_owned();
    assert!(
        text.contains("comment by nobody")
            && text.contains("property uchar red")
            && text.contains("property int label")
    );
}

#[test]
fn each_target_is_obeyed() {
    let dir = PlyDir::with(hills());
    let source = dir.file("in.ply").mesh;
    dir.summary("--vertices 100");
    assert!((95..=100).contains(&dir.file("out.ply").mesh.positions().len()));
    dir.summary("--max-error 0.01");
    assert!((0.005..=0.01).contains(&largest_distance(&source, &dir.file("out.ply").mesh)));
    let output = dir.run("--triangles 10 --lock-border");
    assert!(
        output.status.success() && stderr(&output).contains("warning: stopped above the target")
    );
    assert!(stderr(&output).contains("the region that held: "), "{}", stderr(&output));
    assert_eq!(open_edges(&dir.file("out.ply").mesh), open_edges(&source));
}

#[test]
fn clustering_takes_its_flags() {
    let dir = PlyDir::with(hills());
    let count = |flags: &str| dir.summary(flags)["triangles"].as_u64().unwrap();
    assert!(
        (180..=200).contains(&count("--method octree --ratio 0.25 --table cuckoo --table-load 90"))
    );
    let grid = "--method grid --resolution 5 --representative average --normal-split";
    assert!(count(&format!("{grid} signs")) > 2 * count(&format!("{grid} off")));
}

#[test]
fn a_named_attribute_counts_by_its_weight() {
    let mut text = hills().replace("int label", "float heat");
    (0..441)
        .for_each(|at| text = text.replacen("123456789", if at % 21 < 7 { "0" } else { "9" }, 1));
    let dir = PlyDir::with(text);
    let [plain, weighted] = ["", "--weight heat=3"].map(|flags| {
        dir.summary(&format!("--method octree --triangles 150 {flags}"));
        dir.file("out.ply")
            .mesh
            .positions()
            .iter()
            .filter(|[x, ..]| (0.27..0.38).contains(x))
            .count()
    });
    assert!(2 * weighted > 3 * plain, "{weighted} at the front, and {plain} without");
    assert!(stderr(&dir.run("--weight cold=1")).contains("no blended attribute named cold"));
}

#[test]
fn lines_are_written_as_edges_and_as_a_primitive() {
    let wire = "5 0 0\n5 0.001 0\n9 0 0\n3 0 1 2\n3 3 4 5";
    let text = TRIANGLE
        .replace("vertex 3", "vertex 6")
        .replace("face 1", "face 2")
        .replace("3 0 1 2", wire);
    let (dir, flags) = (PlyDir::with(text), "--method grid --resolution 20 --lines");
    assert_eq!(dir.summary(flags)["triangles"], 1);
    assert!(dir.file("out.ply").left_out.iter().any(|name| name.contains("edge")));

    dir.0.summary(&format!("simplify in.ply -o out.glb {flags}"));
    let file = gltf::Gltf::open(dir.0.path("out.glb")).unwrap();
    let primitives = file.meshes().flat_map(|mesh| mesh.primitives());
    let drawn: Vec<_> =
        primitives.map(|one| (one.mode(), one.indices().unwrap().count())).collect();
    assert_eq!(drawn, [(gltf::mesh::Mode::Triangles, 3), (gltf::mesh::Mode::Lines, 2)]);
}

#[test]
#[ignore = "needs a GPU adapter"]
fn the_gpu_runs_when_asked_for() {
    let summary = PlyDir::with(hills()).summary("--triangles 200 --backend gpu");
    assert_eq!(summary["backend"], "gpu");
    assert!((196..=200).contains(&summary["triangles"].as_u64().unwrap()));
}

#[test]
fn without_an_adapter_gpu_fails_and_auto_does_not() {
    let dir = PlyDir::with(hills());
    let run =
        |flags| dir.0.run_with_env(&format!("{SIMPLIFY} {flags}"), &[("WGPU_BACKEND", "noop")]);
    let refused = run("--backend gpu");
    assert_eq!(refused.status.code(), Some(1));
    assert!(stderr(&refused).contains("mesa-vulkan-drivers"));
    assert!(run("--backend auto").status.success());
}

#[test]
fn the_independent_sets_take_their_flags() {
    let dir = PlyDir::with(hills());
    let run = |flags: &str| {
        let summary = dir.summary(&format!("--triangles 200 --method {flags}"));
        assert!((196..=200).contains(&summary["triangles"].as_u64().unwrap()), "{flags}");
        dir.file("out.ply").mesh
    };
    assert!(run("regions") != run("regions --region-share 30"));
    let usual = run("vertices");
    assert!(usual.positions().iter().all(|at| dir.file("in.ply").mesh.positions().contains(at)));
    for flag in
        ["--importance height-difference", "--contraction shortest-edge", "--feature-angle 12"]
    {
        assert!(run(&format!("vertices {flag}")) != usual, "{flag}");
    }
    assert!(stderr(&dir.run("--method vertices --backend gpu")).contains("only on the CPU"));
}

#[test]
fn bad_input_exits_with_1_and_leaves_the_output_alone() {
    let binary = {
        let dir = PlyDir::with(hills());
        dir.summary("");
        fs::read(dir.0.path("out.ply")).unwrap()
    };
    let edited = |from, to| TRIANGLE.replace(from, to).into_bytes();
    let cases = [
        (edited("3 0 1 2", "3 0 1 7"), "index 7 of triangle 0 is out of range"),
        (edited("3 0 1 2", "3 0 1 -1"), "out of range"),
        (edited("\n1 0 0", "\n1 nan 0"), "NaN"),
        (edited("\n1 0 0", "\n1 1e99 0"), "infinite"),
        (edited("3 0 1 2\n", "3 0 1 two\n"), "two"),
        (edited("face 1", "face 0"), "empty"),
        (edited("3 0 1 2", "2 0 1"), "line list"),
        (edited("element face", "element edge"), "line list"),
        (edited("float z", "float w"), "x, y or z"),
        (edited("face 1", "face 4000000000"), "cut off"),
        (edited(" 1 2\n", " 1"), "cut off"),
        (binary[..40].to_vec(), "cut off"),
        (binary[..binary.len() / 3].to_vec(), "cut off"),
        (binary[..binary.len() - 1].to_vec(), "cut off"),
        (b"solid cube\n".to_vec(), "not a PLY"),
        (Vec::new(), "empty"),
    ];
    for (input, cause) in cases {
        let dir = PlyDir::with(input);
        fs::write(dir.0.path("out.ply"), "precious").unwrap();
        let output = dir.run("");
        assert_eq!(output.status.code(), Some(1), "{cause}");
        assert!(
            stderr(&output).contains("in.ply") && stderr(&output).contains(cause),
            "{:?} lacks {cause:?}",
            stderr(&output)
        );
        assert_eq!(fs::read_to_string(dir.0.path("out.ply")).unwrap(), "precious");
    }
}

#[test]
fn what_the_result_cannot_hold_is_named() {
    let far = TRIANGLE
        .replace("float", "double")
        .replace("\n0 0 0\n1 0 0\n0 1 0", "\n0 0 5400000.1\n1 0 5400000.1\n0 1 5400000.1");
    assert!(stderr(&PlyDir::with(far).run("--ratio 1")).contains("leaves out precision"));
    let painted = TRIANGLE
        .replace("end_header", "property uchar red\nend_header")
        .replace("3 0 1 2", "3 0 1 2 255");
    assert!(stderr(&PlyDir::with(painted).run("--ratio 1")).contains("the face property `red`"));
}

#[test]
fn bad_usage_exits_with_2() {
    let dir = PlyDir::with(TRIANGLE);
    for flags in [
        "--ratio 0",
        "--ratio 2",
        "--ratio nan",
        "--triangles 0",
        "--max-error=-1",
        "--ratio 0.5 --triangles 3",
        "--threads 0",
        "--repeat 0",
        "--method magic",
        "--resolution 8",
        "--lines",
        "--method grid --threshold 1",
        "--method grid --table-load 5",
        "--weight red",
        "--region-share 50",
        "--method regions --region-share 0",
        "--method regions --feature-angle 30",
        "--method vertices --backend gpu",
    ] {
        assert_eq!(dir.run(flags).status.code(), Some(2), "{flags}");
    }
}
