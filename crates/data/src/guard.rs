//! Keeps a job from writing over what it reads, or writing two things to one file.

use crate::{Message, Setting, Sources, message};
use same_file::Handle;
use std::io;
use std::path::{Path, PathBuf};

/// Endings that promise a format which dipf does not write.
const FOREIGN: [&str; 16] = [
    "zip",
    "xz",
    "zst",
    "bz2",
    "lz4",
    "7z",
    "tgz",
    "parquet",
    "feather",
    "xlsx",
    "xls",
    "npy",
    "npz",
    "mat",
    "h5",
    "safetensors",
];

/// What a file is to the job that reads it.
#[derive(Debug, Clone, Copy)]
pub enum Input {
    /// A table or a track.
    Data,
    /// A system's description.
    System,
    /// A checkpoint, or another file of its run.
    Checkpoint,
    /// A run's settings.
    Config,
}

impl Input {
    fn in_words(self) -> &'static str {
        match self {
            Self::Data => "the data",
            Self::System => "the system's file",
            Self::Checkpoint => "a file of the checkpoint",
            Self::Config => "the config",
        }
    }
}

/// The files of one job. It knows them by what they are, whichever link, name or standard stream leads to them.
#[derive(Debug, Default)]
pub struct Guard {
    inputs: Vec<(Input, PathBuf)>,
    outputs: Vec<(Setting, PathBuf)>,
}

fn is_stream(path: &Path) -> bool {
    path == Path::new("-")
}

/// Only of a plain file: opening a pipe could block, and a terminal is rightly both input and output.
fn identity(path: &Path, stream: fn() -> io::Result<Handle>) -> Option<Handle> {
    if is_stream(path) {
        return stream().ok().filter(|handle| handle.as_file().metadata().is_ok_and(|found| found.is_file()));
    }
    path.is_file().then(|| Handle::from_path(path).ok())?
}

/// Where a file would be made, though neither it nor its folder need exist yet.
fn place(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let resolved = |folder: &Path| Some(folder.canonicalize().ok()?.join(path.strip_prefix(folder).ok()?));
    path.ancestors().find_map(resolved).unwrap_or_else(|| path.clone())
}

impl Guard {
    /// Adds what the job reads: files, folders of data, and `-` for standard input.
    #[must_use]
    pub fn reading(mut self, input: Input, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        for path in paths {
            let path = path.as_ref();
            let files = if path.is_dir() { Sources::files_in(path) } else { vec![path.to_owned()] };
            self.inputs.extend(files.into_iter().map(|file| (input, file)));
        }
        self
    }

    /// Adds the `output` that a `setting` names, where `-` is standard output.
    ///
    /// # Errors
    /// If it is an input, an earlier output, or has the ending of a format that it would not have.
    pub fn writing(mut self, setting: Setting, output: Option<&Path>) -> Result<Self, Message> {
        let Some(output) = output else { return Ok(self) };
        let shown = if is_stream(output) { "standard output".into() } else { output.display().to_string() };
        if let Some(input) = self.input_at(output) {
            let subject = if is_stream(output) { shown.into() } else { message![setting.to(shown)] };
            return Err(message![subject, format!(" would replace {input}; choose another file")]);
        }
        let existing = identity(output, Handle::stdout);
        let is_same = |other: &Path| {
            place(other) == place(output) || existing.is_some() && identity(other, Handle::stdout) == existing
        };
        if let Some((earlier, _)) = self.outputs.iter().find(|(_, other)| is_same(other)) {
            return Err(message![format!("{shown} is named twice; "), *earlier, " and ", setting, " need a file each"]);
        }
        let ending = output.extension().map(|ending| ending.to_string_lossy().to_lowercase());
        if let Some(ending) = ending.filter(|ending| FOREIGN.contains(&ending.as_str())) {
            let cause = format!(" would be no .{ending} file: dipf writes text, and gzips it if the name ends in .gz");
            return Err(message![setting.to(shown), cause]);
        }
        self.outputs.push((setting, output.to_owned()));
        Ok(self)
    }

    /// Allows a `setting` to delete these `files`.
    ///
    /// # Errors
    /// If one is an input.
    pub fn replacing(&self, setting: Setting, files: &[PathBuf]) -> Result<(), Message> {
        match files.iter().find_map(|file| Some((file.display(), self.input_at(file)?))) {
            Some((file, input)) => Err(message![
                setting,
                format!(" would replace {input}, {file}; copy that elsewhere first, or choose another "),
                Setting::Out
            ]),
            None => Ok(()),
        }
    }

    fn input_at(&self, output: &Path) -> Option<&'static str> {
        let output = identity(output, Handle::stdout)?;
        let is_it = |path: &Path| identity(path, Handle::stdin).is_some_and(|input| input == output);
        self.inputs.iter().find(|(_, path)| is_it(path)).map(|(input, _)| input.in_words())
    }
}
