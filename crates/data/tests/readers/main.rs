//! The readers of users' files.

mod arbitrary;
mod cells;
mod files;
mod logs;
mod systems;
mod times;
mod track_cases;
mod tracks;

use dipf_data::{ColumnNames, DataError, Dataset, RowReader};

const CLEAN: &str = "series,step,x_0,a_0\nA,1,1.5,-2\nA,2,2.5,\nB,1,3e-2,4.25\n";

const SYSTEM: &str = "[parameters]
gain = 0.5
[state]
formulas = ['gain * x_0 + sin(k)', 'x_1']
noise = { kind = 'gaussian', covariance = [[1, 0], [0, 1]] }
[observation]
formulas = ['atan2(x_1, x_0)']
angles = [0]
noise = { kind = 'student-t', dof = [4], scale = [0.1] }
[action]
formulas = ['xhat_0^2']
noise = { kind = 'uniform', low = [-1], high = [1] }
[start.defender]
mean = [1, 2]
variance = [1, 1]
";

fn read_as(bytes: impl AsRef<[u8]>, names: &ColumnNames) -> Result<Dataset, DataError> {
    RowReader::of_stream(bytes.as_ref(), "log.csv", names, None)?.dataset()
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Dataset, DataError> {
    read_as(bytes, &ColumnNames::default())
}

#[track_caller]
fn assert_mentions<T>(result: Result<T, DataError>, words: &[&str]) {
    let message = result.err().expect("it should be refused").to_string();
    for word in words.iter() {
        assert!(message.contains(word), "{message:?} lacks {word:?}");
    }
}
