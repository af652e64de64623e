//! Actions that are images. Their pixels are held once, as they were given.

use crate::{FilterError, limits};
use std::borrow::Cow;
use std::sync::Arc;

/// How one number of an array is stored, with its lowest byte first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// A whole number from 0, in so many bytes.
    Unsigned(usize),
    /// A whole number with a sign, in so many bytes.
    Signed(usize),
    /// A floating-point number of 2, 4 or 8 bytes.
    Float(usize),
}

impl Precision {
    /// By NumPy's letter for its kind, and its bytes. `None` if it is no real number that dipf reads.
    pub fn named(kind: char, bytes: usize) -> Option<Self> {
        match (kind, bytes) {
            ('b', 1) | ('u', 1 | 2 | 4 | 8) => Some(Self::Unsigned(bytes)),
            ('i', 1 | 2 | 4 | 8) => Some(Self::Signed(bytes)),
            ('f', 2 | 4 | 8) => Some(Self::Float(bytes)),
            _ => None,
        }
    }

    /// NumPy's letter for its kind.
    pub fn kind(self) -> char {
        match self {
            Self::Unsigned(_) => 'u',
            Self::Signed(_) => 'i',
            Self::Float(_) => 'f',
        }
    }

    /// The size of one number.
    pub fn bytes(self) -> usize {
        let (Self::Unsigned(bytes) | Self::Signed(bytes) | Self::Float(bytes)) = self;
        bytes
    }

    /// The numbers that are `stored` in it.
    pub fn read(self, stored: &[u8]) -> Vec<f64> {
        fn each<const N: usize>(stored: &[u8], number: impl Fn([u8; N]) -> f64) -> Vec<f64> {
            stored.as_chunks().0.iter().copied().map(number).collect()
        }
        match self {
            Self::Unsigned(1) => each(stored, |bytes| u8::from_le_bytes(bytes).into()),
            Self::Unsigned(2) => each(stored, |bytes| u16::from_le_bytes(bytes).into()),
            Self::Unsigned(4) => each(stored, |bytes| u32::from_le_bytes(bytes).into()),
            Self::Unsigned(_) => each(stored, |bytes| u64::from_le_bytes(bytes) as f64),
            Self::Signed(1) => each(stored, |bytes| i8::from_le_bytes(bytes).into()),
            Self::Signed(2) => each(stored, |bytes| i16::from_le_bytes(bytes).into()),
            Self::Signed(4) => each(stored, |bytes| i32::from_le_bytes(bytes).into()),
            Self::Signed(_) => each(stored, |bytes| i64::from_le_bytes(bytes) as f64),
            Self::Float(2) => each(stored, |bytes| half::f16::from_le_bytes(bytes).into()),
            Self::Float(4) => each(stored, |bytes| f32::from_le_bytes(bytes).into()),
            Self::Float(_) => each(stored, f64::from_le_bytes),
        }
    }
}

/// A type that [`Images`] can hold: `u8`, `u16`, `i16`, `f32` or `f64`.
pub trait Pixel: Copy {
    /// How it is stored.
    #[doc(hidden)]
    const PRECISION: Precision;

    /// Its bytes, with the lowest first.
    #[doc(hidden)]
    fn stored(self) -> impl IntoIterator<Item = u8>;
}

macro_rules! pixels {
    ($($number:ty: $kind:ident),*) => {$(
        impl Pixel for $number {
            const PRECISION: Precision = Precision::$kind(size_of::<Self>());

            fn stored(self) -> impl IntoIterator<Item = u8> {
                self.to_le_bytes()
            }
        }
    )*};
}

pixels!(u8: Unsigned, u16: Unsigned, i16: Signed, f32: Float, f64: Float);

/// Images that were given together.
struct Block {
    precision: Precision,
    bytes: Vec<u8>,
}

/// One image, by its place in a block.
#[derive(Clone)]
struct Frame {
    block: Arc<Block>,
    place: usize,
}

/// Images of one shape. A clone shares their pixels. One that is all NaN is missing.
#[derive(Clone)]
pub struct Images {
    shape: Vec<usize>,
    frames: Arc<[Option<Frame>]>,
}

impl Images {
    /// So many images as there are in `pixels`. The `shape` of each is `[height, width]`, or has its channels first or last.
    ///
    /// # Errors
    /// If the shape is past a [limit](limits::PIXELS), or the pixels make no whole number of images.
    pub fn new<P: Pixel>(shape: &[usize], pixels: &[P]) -> Result<Self, FilterError> {
        let mut bytes = Vec::with_capacity(size_of_val(pixels));
        bytes.extend(pixels.iter().flat_map(|pixel| pixel.stored()));
        Self::of_bytes(shape, P::PRECISION, bytes)
    }

    /// As [`new`](Self::new), without a copy.
    #[doc(hidden)]
    pub fn of_bytes(shape: &[usize], precision: Precision, bytes: Vec<u8>) -> Result<Self, FilterError> {
        let size = Self::planes(shape)?.iter().product::<usize>() * precision.bytes();
        if !bytes.len().is_multiple_of(size) {
            let count = bytes.len() / precision.bytes();
            return Err(FilterError::Invalid(format!("{count} pixels make no whole images of the shape {shape:?}")));
        }
        let places = 0..bytes.len() / size;
        let block = Arc::new(Block { precision, bytes });
        Ok(Self {
            shape: shape.to_vec(),
            frames: places.map(|place| Some(Frame { block: block.clone(), place })).collect(),
        })
    }

    /// The channels, the height and the width of an image of this `shape`. Of three axes, the shorter end is the channels.
    #[doc(hidden)]
    pub fn planes(shape: &[usize]) -> Result<[usize; 3], FilterError> {
        let refused = |cause: String| FilterError::Invalid(format!("an image of the shape {shape:?} {cause}"));
        let [channels, height, width] = match *shape {
            [height, width] => [1, height, width],
            [height, width, channels] if channels < height => [channels, height, width],
            [channels, height, width] => [channels, height, width],
            _ => return Err(refused("needs a height and a width, and may have channels".into())),
        };
        if height.min(width) < limits::LEAST_BINS {
            return Err(refused(format!("has a side under {}; give one row of bins as a profile", limits::LEAST_BINS)));
        }
        if !(1..=limits::CHANNELS).contains(&channels) {
            return Err(refused(format!("must have from 1 to {} channels", limits::CHANNELS)));
        }
        if channels.saturating_mul(height).saturating_mul(width) > limits::PIXELS {
            return Err(refused(format!("is past the limit of {} values", limits::PIXELS)));
        }
        Ok([channels, height, width])
    }

    /// The images of this `shape` that the `numbers` stand for among their own.
    #[doc(hidden)]
    pub fn gathered<'a>(shape: &[usize], numbers: impl Iterator<Item = (Option<&'a Self>, f64)>) -> Self {
        let frame = |(images, number): (Option<&Self>, f64)| images?.frame(number).cloned();
        Self { shape: shape.to_vec(), frames: numbers.map(frame).collect() }
    }

    /// That of each image.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.frames.len()
    }

    fn size(&self) -> usize {
        self.shape.iter().product()
    }

    fn frame(&self, number: f64) -> Option<&Frame> {
        if number >= 0.0 { self.frames.get(number as usize)?.as_ref() } else { None }
    }

    fn bytes_of<'a>(&self, Frame { block, place }: &'a Frame) -> &'a [u8] {
        let size = self.size() * block.precision.bytes();
        &block.bytes[place * size..][..size]
    }

    /// The values of the image that a series has as this `number` in its last action. All are NaN for a missing one.
    pub fn pixels(&self, number: f64) -> Vec<f64> {
        match self.frame(number) {
            Some(frame) => frame.block.precision.read(self.bytes_of(frame)),
            None => vec![f64::NAN; self.size()],
        }
    }

    /// One that holds them all: their own, unless they differ or some are absent.
    #[doc(hidden)]
    pub fn precision(&self) -> Precision {
        let mut each = self.frames.iter().map(|frame| Some(frame.as_ref()?.block.precision));
        let first = each.next().flatten();
        first.filter(|_| each.all(|other| other == first)).unwrap_or(Precision::Float(8))
    }

    /// The bytes of each in turn, in that [`precision`](Self::precision).
    #[doc(hidden)]
    pub fn stored(&self) -> impl Iterator<Item = Cow<'_, [u8]>> {
        let precision = self.precision();
        self.frames.iter().enumerate().map(move |(number, frame)| match frame {
            Some(frame) if frame.block.precision == precision => self.bytes_of(frame).into(),
            _ => self.pixels(number as f64).into_iter().flat_map(f64::to_le_bytes).collect(),
        })
    }
}

impl PartialEq for Images {
    fn eq(&self, other: &Self) -> bool {
        self.shape == other.shape && (Arc::ptr_eq(&self.frames, &other.frames) || self.stored().eq(other.stored()))
    }
}

impl std::fmt::Debug for Images {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} images of {:?}", self.count(), self.shape)
    }
}
