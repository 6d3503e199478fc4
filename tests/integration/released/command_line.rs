//! Runs `autolod` with every released subcommand, flag and flag value, and checks the JSON keys,
//! the types of their values and the exit codes. What each flag does is tested elsewhere.

use serde_json::Value;

use crate::support::test_dir::{TestDir, as_obj};

/// The flags that `simplify` and `chain` share, with each value that has a name.
const SHARED_FLAGS: [&str; 12] = [
    "--method tree --backend auto --lock-border --threads 2",
    "--backend cpu --threshold 0.5",
    "--backend cpu --normal-weight 2 --uv-weight 0.5 --color-weight 0",
    "--backend cpu --weight heat=2 --weight heat=3",
    "--backend cpu --method regions --region-share 50",
    "--method vertices --importance schroeder --contraction least-area --feature-angle 45",
    "--method vertices --importance average-normals --contraction shortest-edge",
    "--method vertices --importance height-difference",
    "--backend cpu --method grid --representative optimal --normal-split off --table cuckoo",
    "--backend cpu --method grid --normal-split signs --table two-level-cuckoo --table-load 80",
    "--backend cpu --method octree --normal-split filtered --table robin-hood",
    "--backend cpu --method octree --representative average --normal-split walls",
];

/// A directory with `in.ply`: a heightfield of 512 triangles with a vertex property named `heat`.
fn with_input() -> TestDir {
    let mesh = crate::support::shapes::hills(16, 1);
    let header = "ply\nformat ascii 1.0\nelement vertex 289\nproperty float x\nproperty float y\n\
        property float z\nproperty float heat\nelement face 512\n\
        property list uchar int vertex_indices\nend_header\n";
    let vertices = mesh.positions().iter().map(|[x, y, z]| format!("{x} {y} {z} {}\n", x * y));
    let faces = mesh.indices().as_chunks().0.iter().map(|[a, b, c]| format!("3 {a} {b} {c}\n"));
    let text: String = [header.to_owned()].into_iter().chain(vertices).chain(faces).collect();
    TestDir::with("in.ply", text).and("in.obj", as_obj(&mesh))
}

/// Asserts that the object has each of these keys, with an integer or a float as its value.
#[track_caller]
fn assert_numbers(object: &Value, integers: &[&str], floats: &[&str]) {
    assert!(integers.iter().all(|key| object[key].is_u64()), "{integers:?} in {object}");
    assert!(floats.iter().all(|key| object[key].is_f64()), "{floats:?} in {object}");
}

/// Runs `simplify`, checks the keys of its summary, and returns the result's triangle count.
#[track_caller]
fn simplify(dir: &TestDir, flags: &str, backend: &str) -> u64 {
    let summary = dir.summary(&format!("simplify in.ply {flags}"));
    let integers = ["source_triangles", "triangles", "passes"];
    assert_numbers(&summary, &integers, &["error", "milliseconds"]);
    assert!(summary["source_triangles"] == 512 && summary["backend"] == backend, "{summary}");
    summary["triangles"].as_u64().unwrap()
}

/// Runs `chain`, checks the keys of its summary, and returns each level's triangle count.
#[track_caller]
fn chain(dir: &TestDir, flags: &str, backend: &str) -> Vec<u64> {
    let summary = dir.summary(&format!("chain in.ply {flags}"));
    assert_numbers(&summary, &["source_triangles"], &["milliseconds"]);
    assert!(summary["source_triangles"] == 512 && summary["backend"] == backend, "{summary}");
    let levels = summary["levels"].as_array().unwrap();
    levels.iter().for_each(|row| assert_numbers(row, &["triangles"], &["error", "visible_error"]));
    levels.iter().map(|level| level["triangles"].as_u64().unwrap()).collect()
}

#[test]
fn simplify_and_chain_take_each_shared_flag() {
    let dir = with_input();
    for flags in SHARED_FLAGS {
        let flags = format!("-o out.glb {flags}");
        assert!((220..=256).contains(&simplify(&dir, &flags, "cpu")), "{flags}");
        assert!(matches!(chain(&dir, &flags, "cpu")[..], [220..=256, _, ..]), "{flags}");
    }
}

#[test]
fn simplify_takes_each_target_and_output_format() {
    let dir = with_input();
    for (flags, expected) in [
        ("-o out.ply --triangles 100", 98..=100),
        ("--output out.obj --vertices 100", 140..=200),
        ("--output out.glb --ratio 0.25 --repeat 2", 125..=128),
        ("-o out.ply --max-error 0.01", 10..=400),
        ("-o out.ply --method grid --resolution 4 --lines", 10..=64),
    ] {
        let triangles = simplify(&dir, &format!("--backend cpu {flags}"), "cpu");
        assert!(expected.contains(&triangles), "{flags} gives {triangles}");
    }
    assert_eq!(dir.file_names(), ["in.obj", "in.ply", "out.glb", "out.obj", "out.ply"]);
}

#[test]
fn chain_takes_its_flags_and_writes_the_gltf_keys() {
    let dir = with_input();
    assert!(matches!(chain(&dir, "-o out.glb --backend cpu --levels 1", "cpu")[..], [250..=256]));
    let counts = chain(&dir, "--output out.glb --backend cpu --ratios 0.75,0.25", "cpu");
    assert!(matches!(counts[..], [376..=384, 125..=128]), "{counts:?}");

    let json = dir.gltf("out.glb");
    let node = &json["nodes"][0];
    assert!(json["extensionsUsed"].as_array().unwrap().contains(&"MSFT_lod".into()));
    let coverages = node["extras"]["MSFT_screencoverage"].as_array().unwrap();
    let ids = node["extensions"]["MSFT_lod"]["ids"].as_array().unwrap();
    assert!(ids.len() == 2 && coverages.len() == 3 && coverages.iter().all(Value::is_number));
    for id in ids {
        let mesh = json["nodes"][id.as_u64().unwrap() as usize]["mesh"].as_u64().unwrap();
        let extras = &json["meshes"][mesh as usize]["primitives"][0]["extras"];
        assert_numbers(extras, &[], &["autolod_error"]);
    }
}

#[test]
#[ignore = "needs a GPU adapter"]
fn simplify_and_chain_take_the_gpu() {
    let (dir, flags) = (with_input(), "-o out.glb --backend gpu --method grid");
    assert!((220..=256).contains(&simplify(&dir, flags, "gpu")));
    assert!(matches!(chain(&dir, flags, "gpu")[..], [220..=256, _, ..]));
}

#[test]
fn compare_gives_each_figure() {
    let summary = with_input().summary("compare in.ply in.obj --samples 1000");
    assert_numbers(&summary, &["source_triangles", "triangles"], &["diagonal"]);
    for figures in [&summary, &summary["source_to_result"], &summary["result_to_source"]] {
        assert_numbers(figures, &[], &["largest", "mean", "rms", "normal_degrees"]);
    }
}

#[test]
fn success_exits_with_0_and_prints_text() {
    let dir = with_input();
    let mut cases: Vec<(String, &str)> = [
        ("simplify in.ply -o out.ply --backend cpu", "triangles"),
        ("chain in.ply -o out.glb --backend cpu", "visible error"),
        ("compare in.ply in.obj --samples 1000", "both ways"),
        ("--version", env!("CARGO_PKG_VERSION")),
        ("-V", env!("CARGO_PKG_VERSION")),
    ]
    .map(|(arguments, text)| (arguments.to_owned(), text))
    .into();
    for subcommand in ["", "simplify", "chain", "compare"] {
        let forms = [format!("{subcommand} --help"), format!("{subcommand} -h")];
        cases.extend(forms.map(|arguments| (arguments, "Usage")));
        cases.push((format!("help {subcommand}"), "Usage"));
    }
    for (arguments, text) in cases {
        let output = dir.run(&arguments);
        assert_eq!(output.status.code(), Some(0), "{arguments}");
        assert!(String::from_utf8_lossy(&output.stdout).contains(text), "{arguments}");
    }
}

#[test]
fn bad_input_exits_with_1_and_bad_usage_with_2() {
    let dir = with_input();
    for (arguments, code) in [
        ("simplify missing.ply -o out.ply", 1),
        ("chain missing.ply -o out.glb", 1),
        ("compare in.ply missing.ply", 1),
        ("", 2),
        ("unknown", 2),
        ("simplify in.ply", 2),
        ("simplify in.ply -o out.ply --unknown", 2),
        ("chain in.ply -o out.glb --method grid --lines", 2),
        ("compare in.ply in.obj --samples 0", 2),
    ] {
        assert!(!dir.stderr(arguments, code).is_empty(), "{arguments}");
    }
}
