//! The files that a user's paths stand for.

use crate::{DataError, gzip, memory};
use serde::{Deserialize, Serialize};
use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// In a folder, the files with the first of these sets of endings that any has.
const ENDINGS: [&[&str]; 2] = [&["csv", "tsv", "gpx"], &["txt", "dat", "log"]];

/// How a format that is not text begins, what it is, and the way to CSV.
type Format = (&'static [u8], &'static str, &'static str);

const ZIP: Format = (b"PK\x03\x04", "a zip archive", "unzip");
const FORMATS: [Format; 12] = [
    (b"PAR1", "a Parquet file", "pandas.read_parquet(FILE).to_csv(...)"),
    (b"ARROW1", "an Arrow or Feather file", "pandas.read_feather(FILE).to_csv(...)"),
    (b"\x93NUMPY", "a NumPy .npy file", "numpy.savetxt, and a header"),
    (b"MATLAB ", "a MATLAB .mat file", "writetable, or scipy.io.loadmat and pandas"),
    (b"\x89HDF", "an HDF5 file", "h5py and pandas"),
    (b"\xd0\xcf\x11\xe0", "an Excel .xls workbook", "Save As in the spreadsheet"),
    (b"SQLite format", "an SQLite database", "sqlite3 -csv -header"),
    (b"ULog\x01", "a PX4 ULog file", "ulog2csv"),
    (b"#ROSBAG", "a ROS bag", "rostopic echo -p"),
    (b"\x28\xb5\x2f\xfd", "compressed with Zstandard", "unzstd"),
    (b"\xfd7zXZ", "compressed with xz", "unxz"),
    (b"BZh9", "compressed with bzip2", "bunzip2"),
];
/// Formats that are zip archives, by a name that is near their start.
const ZIPPED: [Format; 5] = [
    (b".npy", "a NumPy .npz file", "pandas, or give it alone and under a name that ends in .npz"),
    (b"[Content_Types]", "an Excel .xlsx workbook", "Save As in the spreadsheet"),
    (b"docProps/", "an Excel .xlsx workbook", "Save As in the spreadsheet"),
    (b"xl/", "an Excel .xlsx workbook", "Save As in the spreadsheet"),
    (b"opendocument", "an OpenDocument spreadsheet", "Save As in the spreadsheet"),
];

/// Says what a file that begins with `start` is, if that is not text.
pub(crate) fn binary_format(file: &str, start: &[u8]) -> Option<String> {
    let start = &start[..start.len().min(4096)];
    let is_noise = start.iter().take(256).filter(|&&byte| byte < 9).count() > 3;
    let Some((magic, name, remedy)) = identify(file, start, is_noise) else {
        return is_noise.then(|| "it is not text, and dipf reads CSV, plain or gzipped; export it as CSV".into());
    };
    // A CSV file may have a title that begins with the word.
    if *magic == b"MATLAB " && !holds(start, b"MAT-file") && !is_noise {
        return None;
    }
    Some(format!("it is {name}, and dipf reads CSV, plain or gzipped; convert it with {remedy}"))
}

fn holds(bytes: &[u8], name: &[u8]) -> bool {
    bytes.windows(name.len()).any(|window| window == name)
}

/// By a file's first bytes. Where those show only that it is binary, its ending is believed.
fn identify(file: &str, start: &[u8], is_noise: bool) -> Option<&'static Format> {
    if start.starts_with(ZIP.0) {
        let by_content = ZIPPED.iter().find(|(name, ..)| holds(start, name));
        return by_content.or_else(|| by_ending(file)).or(Some(&ZIP));
    }
    match FORMATS.iter().find(|(magic, ..)| start.starts_with(magic)) {
        None if is_noise => by_ending(file),
        by_magic => by_magic,
    }
}

fn by_ending(file: &str) -> Option<&'static Format> {
    let ending = format!(".{}", ending_of(Path::new(file))?);
    ZIPPED.iter().chain(&FORMATS).find(|(_, name, _)| name.to_lowercase().contains(&ending))
}

fn without_gz(path: &Path) -> PathBuf {
    if gzip::is_named_so(path) { path.with_extension("") } else { path.to_owned() }
}

fn ending_of(path: &Path) -> Option<String> {
    Some(without_gz(path).extension()?.to_string_lossy().to_lowercase())
}

struct Listing {
    data: Vec<PathBuf>,
    others: Vec<PathBuf>,
}

fn list(folder: &Path) -> Result<Listing, DataError> {
    let listed = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = listed.map_err(DataError::io("read", folder))?;
    paths.retain(|path| !path.file_name().unwrap_or_default().to_string_lossy().starts_with('.'));
    paths.sort();
    let is_data = |path: &Path, endings: &[&str]| {
        !path.is_dir() && ending_of(path).is_some_and(|ending| endings.contains(&ending.as_str()))
    };
    let Some(endings) = ENDINGS.into_iter().find(|endings| paths.iter().any(|path| is_data(path, endings))) else {
        let cause =
            format!("no file in this folder ends in {}; name the files themselves", ENDINGS.concat().join(", "));
        return Err(DataError::content(folder.display(), cause));
    };
    let (data, others) = paths.into_iter().partition(|path| is_data(path, endings));
    Ok(Listing { data, others })
}

/// One file, which can be read more than once.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Source {
    /// What messages call it.
    pub name: String,
    /// What a series or a track is called after it.
    pub stem: String,
    /// Empty for text that came from no file.
    path: PathBuf,
    /// All that it holds, if that is in memory.
    #[serde(skip)]
    held: Option<Arc<[u8]>>,
}

impl Source {
    fn new(path: &Path) -> Result<Self, DataError> {
        let failed = DataError::io("read", path);
        let stem = without_gz(path).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let mut source = Self { name: path.display().to_string(), stem, path: path.to_owned(), held: None };
        let bytes = if path == Path::new("-") {
            source.name = "standard input".into();
            source.stem = "stdin".into();
            memory::read_whole(io::stdin(), &source.name)?
        } else if path.is_file() {
            return Ok(source);
        } else {
            memory::read_whole(File::open(path).map_err(failed)?, &source.name)?
        };
        Ok(Self { held: Some(bytes.into()), ..source })
    }

    pub fn open(&self) -> Result<Box<dyn Read>, DataError> {
        Ok(match &self.held {
            Some(bytes) => Box::new(Cursor::new(bytes.clone())),
            None => Box::new(File::open(&self.path).map_err(DataError::io("read", &self.path))?),
        })
    }
}

/// Files, the files of folders, and `-` for standard input.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sources {
    pub(crate) files: Vec<Source>,
    /// False for one file that was named itself.
    pub(crate) are_several: bool,
    pub(crate) notes: Vec<String>,
}

impl Sources {
    /// Lists the files. A pipe is read to its end here.
    ///
    /// # Errors
    /// If a path cannot be read, a folder has no data, or a file is there twice.
    pub fn find(paths: &[impl AsRef<Path>]) -> Result<Self, DataError> {
        let mut sources = Self { files: Vec::new(), are_several: paths.len() > 1, notes: Vec::new() };
        for path in paths.iter().map(AsRef::as_ref) {
            if path.is_dir() { sources.add_folder(path)? } else { sources.files.push(Source::new(path)?) }
        }
        let mut seen = std::collections::HashSet::new();
        let mut stems = std::collections::HashMap::<String, usize>::new();
        for file in &sources.files {
            if !seen.insert(without_gz(&file.path.canonicalize().unwrap_or_else(|_| file.path.clone()))) {
                return Err(DataError::content(&file.name, "this file is given twice, plain or gzipped"));
            }
            *stems.entry(file.stem.clone()).or_default() += 1;
        }
        for file in sources.files.iter_mut().filter(|file| stems[&file.stem] > 1) {
            file.stem.clone_from(&file.name);
        }
        if sources.files.is_empty() { Err(DataError::Refused("no file was named".into())) } else { Ok(sources) }
    }

    /// With every file in memory, so that it stays as it is now.
    pub(crate) fn loaded(mut self) -> Result<Self, DataError> {
        for file in self.files.iter_mut().filter(|file| file.held.is_none()) {
            let failed = DataError::io("read", &file.path);
            let size = fs::metadata(&file.path).map_err(&failed)?.len();
            memory::check(&format!("holding {}", file.name), size as f64, "split the file")?;
            file.held = Some(fs::read(&file.path).map_err(&failed)?.into());
            file.path = std::path::absolute(&file.path).map_err(failed)?;
        }
        Ok(self)
    }

    /// The bytes of each file that is in memory. Serialising leaves them out.
    pub fn texts(&self) -> impl Iterator<Item = &[u8]> {
        self.files.iter().filter_map(|file| file.held.as_deref())
    }

    /// Takes back its [`texts`](Self::texts).
    #[must_use]
    pub fn with_texts(mut self, texts: Vec<Vec<u8>>) -> Self {
        for (file, text) in self.files.iter_mut().zip(texts) {
            file.held = Some(text.into());
        }
        self
    }

    /// Where it can be read again: its one text may have come from no file.
    pub fn paths(&self) -> Vec<&Path> {
        let has_place = |path: &&Path| !["", "-"].map(Path::new).contains(path);
        self.files.iter().map(|file| file.path.as_path()).filter(has_place).collect()
    }

    fn add_folder(&mut self, folder: &Path) -> Result<(), DataError> {
        let Listing { data, others } = list(folder)?;
        if let Some(first) = others.first() {
            self.notes.push(format!(
                "{} entries of the folder are left out, such as {}",
                others.len(),
                first.display()
            ));
        }
        for path in data {
            self.files.push(Source::new(&path)?);
        }
        self.are_several = true;
        Ok(())
    }

    /// Whether `path` has the ending of a data file, or is a folder or `-`.
    pub fn looks_like_data(path: &Path) -> bool {
        path.is_dir()
            || path == Path::new("-")
            || ending_of(path).is_some_and(|ending| ending == "npz")
            || ending_of(path).is_some_and(|ending| ENDINGS.concat().contains(&ending.as_str()))
    }

    /// All that it was read from, with `-` for standard input.
    pub fn inputs(&self) -> Vec<&Path> {
        self.files.iter().map(|file| file.path.as_path()).collect()
    }

    /// The files of `folder` that would be read.
    pub(crate) fn files_in(folder: &Path) -> Vec<PathBuf> {
        list(folder).map(|listing| listing.data).unwrap_or_default()
    }

    /// What messages call them together.
    pub fn name(&self) -> String {
        match &self.files[..] {
            [only] => only.name.clone(),
            files => format!("{} and {} more files", files[0].name, files.len() - 1),
        }
    }
}
