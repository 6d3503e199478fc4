//! Measures peak memory in a child process that does nothing but hold a mesh and reduce it. The
//! mesh goes through a pipe, and the figure is Linux's peak resident set size (`VmHWM`).

use std::{
    error::Error,
    io::{Read, Write},
    process::{Command, Stdio},
};

use bevy_autolod::{Simplifier, Target, TriangleMesh};

/// The peak bytes of a process that reduces `mesh` to 10%, or `None` if the system does not say.
pub fn peak_of_reducing(mesh: &TriangleMesh) -> Result<Option<f64>, Box<dyn Error>> {
    let mut child = Command::new(std::env::current_exe()?)
        .args(["--parts", "memory", "--cpu-only"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut input = child.stdin.take().ok_or("the child has no input")?;
    input.write_all(bytemuck::bytes_of(&[mesh.positions().len(), mesh.indices().len()]))?;
    input.write_all(bytemuck::cast_slice(mesh.positions()))?;
    input.write_all(bytemuck::cast_slice(mesh.indices()))?;
    let output = child.wait_with_output()?;
    if !output.status.success() {
        return Err("the process that measures memory failed".into());
    }
    let text = String::from_utf8(output.stdout)?;
    let kibibytes = text.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1);
    Ok(kibibytes.map(str::parse::<f64>).transpose()?.map(|kibibytes| kibibytes * 1024.0))
}

/// The child's side: reads a mesh from standard input, reduces it, and prints its process status.
pub fn serve() -> Result<(), Box<dyn Error>> {
    let (mut input, mut counts) = (std::io::stdin().lock(), [0usize; 2]);
    input.read_exact(bytemuck::bytes_of_mut(&mut counts))?;
    let (mut positions, mut indices) = (vec![[0.0; 3]; counts[0]], vec![0; counts[1]]);
    input.read_exact(bytemuck::cast_slice_mut(&mut positions))?;
    input.read_exact(bytemuck::cast_slice_mut(&mut indices))?;
    Simplifier::default().simplify(&TriangleMesh::new(positions, indices), Target::Ratio(0.1))?;
    print!("{}", std::fs::read_to_string("/proc/self/status").unwrap_or_default());
    Ok(())
}
