//! Picks one sensor's columns out of a table.

use std::path::Path;

use nalgebra::Vector3;

use super::cells::Cells;
use super::devices::{self, Header};
use super::label::{Label, Role};
use super::table::{Columns, Table};
use super::{Channel, Origin, Place, Places, RawSensor, Request, Stamps, Stated};
use crate::error::quoted;
use crate::units::{Quantity, SECOND};
use crate::{Error, suggestion};

pub(super) struct SensorTable {
    table: Box<dyn Cells>,
    format: &'static str,
    advice: &'static str,
    header: Header,
}

/// The one of `sensors` that a request means. `None` stands for the only one.
pub(super) fn choose<'a>(
    path: &Path,
    sensors: &'a [String],
    wanted: Option<&str>,
) -> Result<Option<&'a str>, Error> {
    /// Enough for a whole body's markers.
    const LISTED: usize = 100;
    let list = || {
        let rest = (sensors.len() > LISTED).then(|| format!("and {} more", sensors.len() - LISTED));
        sensors.iter().take(LISTED).map(|sensor| quoted(sensor)).chain(rest).collect::<Vec<_>>().join(", ")
    };
    match wanted {
        None if sensors.len() <= 1 => Ok(None),
        None => Err(Error::new(
            path,
            format!("the file holds several sensors. Set `sensor` to one of {}.", list()),
        )),
        Some(wanted) => match sensors
            .iter()
            .find(|sensor| *sensor == wanted)
            .or_else(|| sensors.iter().find(|sensor| sensor.eq_ignore_ascii_case(wanted)))
        {
            Some(sensor) => Ok(Some(sensor.as_str()).filter(|_| sensors.len() > 1)),
            None => Err(Error::new(
                path,
                format!(
                    "there is no sensor {}.{} The file holds {}.",
                    quoted(wanted),
                    suggestion(wanted, sensors.iter().map(String::as_str)),
                    list()
                ),
            )),
        },
    }
}

impl SensorTable {
    pub fn new(table: Table) -> Self {
        let (device, header) = devices::recognise(&table);
        Self { table: Box::new(table), format: device.name, advice: device.advice, header }
    }

    /// Takes bare axes as those of the instrument that a name gives, as in a sheet `Gyroscope` with `x`, `y` and `z`.
    pub fn of_instrument(mut self, name: &str) -> Self {
        if self.sensors().is_empty() {
            self.header.labels.iter_mut().for_each(|label| label.assign(name));
        }
        self
    }

    #[must_use]
    pub fn with_rate(mut self, rate: Option<f64>) -> Self {
        self.header.rate = rate;
        self
    }

    #[must_use]
    pub fn with_tag(mut self, tag: String) -> Self {
        self.header.tag.get_or_insert(tag);
        self
    }

    pub fn labels(&self) -> &[Label] {
        &self.header.labels
    }

    pub fn has(&self, quantity: Quantity) -> bool {
        self.labels().iter().any(|label| label.instrument() == Some(quantity))
    }

    /// Of a file that gives each column's label itself.
    pub fn labelled(
        table: impl Cells + 'static,
        labels: Vec<Label>,
        format: &'static str,
        advice: &'static str,
    ) -> Self {
        Self { table: Box::new(table), format, advice, header: Header { labels, ..Header::default() } }
    }

    fn error(&self, cause: String) -> Error {
        self.table.error(cause)
    }

    /// The sensors that have a gyroscope here, or failing that any instrument.
    pub fn sensors(&self) -> Vec<String> {
        let named = |test: fn(Role) -> bool| {
            let mut seen = std::collections::HashSet::new();
            self.header
                .labels
                .iter()
                .filter(|label| test(label.role) && seen.insert(&label.sensor))
                .map(|label| label.sensor.clone())
                .collect::<Vec<_>>()
        };
        Some(named(|role| role == Role::Axis(Quantity::Gyr, 0)))
            .filter(|names| !names.is_empty())
            .unwrap_or_else(|| named(|role| matches!(role, Role::Axis(_, 0))))
    }

    fn column(&self, place: &Place) -> Result<usize, Error> {
        let headings = || self.header.labels.iter().map(|label| label.heading.as_str());
        match place {
            Place::Number(number)
                if (1..=self.table.width().max(self.header.labels.len())).contains(number) =>
            {
                Ok(number - 1)
            }
            Place::Number(number) => Err(self.error(format!(
                "there is no column {number}; they are numbered from 1 to {}",
                self.table.width()
            ))),
            Place::Name(name) => {
                let found = headings()
                    .position(|heading| heading == name)
                    .or_else(|| headings().position(|heading| heading.eq_ignore_ascii_case(name.trim())));
                found.ok_or_else(|| {
                    self.error(format!(
                        "there is no column {}.{}",
                        quoted(name),
                        suggestion(name, headings())
                    ))
                })
            }
        }
    }

    /// The columns of an instrument by their headings, if it is there.
    fn axes(&self, quantity: Quantity, sensor: Option<&str>) -> Result<Option<[usize; 3]>, Error> {
        let of_axis = |axis: usize| {
            let labels = self.header.labels.iter().enumerate();
            let all: Vec<_> = labels
                .filter(|(_, label)| {
                    label.role == Role::Axis(quantity, axis)
                        && sensor.is_none_or(|sensor| label.sensor == sensor)
                })
                .collect();
            // Beside `acc_x`, a column such as `acc_x_filtered` is an extra.
            let shortest = all.iter().map(|(_, label)| label.sensor.len()).min();
            all.into_iter()
                .filter(|(_, label)| Some(label.sensor.len()) == shortest)
                .map(|(column, _)| column)
                .collect::<Vec<_>>()
        };
        let (found, instrument) = ([0, 1, 2].map(of_axis), quantity.instrument());
        match found.iter().position(|columns| columns.len() != 1) {
            None => Ok(Some(found.map(|columns| columns[0]))),
            Some(_) if found.iter().all(Vec::is_empty) => Ok(None),
            Some(axis) => {
                let (name, fault) = (
                    ["x", "y", "z"][axis],
                    if found[axis].is_empty() { "no column" } else { "several columns" },
                );
                Err(self.error(format!(
                    "the {instrument}'s {name} axis has {fault}. Name one `{}_{name}`, or set `columns`.",
                    quantity.key()
                )))
            }
        }
    }

    /// The best clock for the instrument in column `near`: time as a number, then a counter whose rate is known,
    /// then dates. In a table that gives each signal its own, it is the one that names the instrument, or the last to its left.
    fn clock(
        &self,
        request: Request,
        instrument: Quantity,
        near: usize,
    ) -> Result<Option<(usize, bool)>, Error> {
        for (place, is_counter) in [(&request.layout.time, false), (&request.layout.counter, true)] {
            if let Some(place) = place {
                return Ok(Some((self.column(place)?, is_counter)));
            }
        }
        let (has_numbers, has_stamps) =
            (|column| self.table.has_numbers(column), |column| self.table.has_stamps(column));
        let with_role = |role: Role, holds: &dyn Fn(usize) -> bool| {
            let columns: Vec<usize> = (0..self.header.labels.len())
                .filter(|column| self.header.labels[*column].role == role && holds(*column))
                .collect();
            let first = *columns.first()?;
            let repeated = columns.iter().rev().find(|column| {
                **column < near && self.header.labels[**column].heading == self.header.labels[first].heading
            });
            let own = columns.iter().find(|column| {
                let label = &self.header.labels[**column];
                label.mentions(instrument) && self.sensors().len() == 1
            });
            Some((*own.or(repeated).unwrap_or(&first), role == Role::Counter))
        };
        let (counter, dated) = (with_role(Role::Counter, &has_numbers), with_role(Role::Time, &has_stamps));
        let has_rate = request.has_rate || self.header.rate.is_some();
        let lesser = if has_rate { counter.or(dated) } else { dated.or(counter) };
        Ok(with_role(Role::Time, &has_numbers).or(lesser))
    }

    fn unit(&self, column: usize) -> Option<&str> {
        self.header.labels.get(column).and_then(|label: &Label| label.unit.as_deref())
    }

    /// The stamps of an instrument that begins in column `near`. Without a clock, its rows are counted.
    fn stamps(
        &self,
        clock: Option<(usize, bool)>,
        ticks: Option<&[f64]>,
        near: usize,
        columns: &Columns,
        rows: usize,
    ) -> Stamps {
        let unit = match clock {
            Some((column, _)) if self.table.has_stamps(column) => Stated::Known(SECOND),
            _ => Stated::new(
                Quantity::Time,
                clock.and_then(|(column, _)| self.unit(column)),
                self.header.time_unit,
            ),
        };
        let unusable = self.header.labels.iter().find(|label| label.role == Role::Time && clock.is_none());
        Stamps {
            ticks: ticks.map_or_else(|| (0..rows).map(|row| row as f64).collect(), <[f64]>::to_vec),
            is_counter: clock.is_none_or(|(_, is_counter)| is_counter),
            unit,
            rate: self.header.column_rates.get(near).copied().flatten().or(self.header.rate),
            lines: columns.lines.clone(),
            origin: Origin { epoch: None, other_readings: columns.other_readings.clone() },
            unusable: unusable.map(|label| label.heading.clone()),
        }
    }

    /// The columns of each instrument that a request means.
    pub fn instruments(&self, request: Request) -> Result<Vec<(Quantity, [usize; 3])>, Error> {
        let sensors = self.sensors();
        let is_laid_out = request.layout.gyr.is_some() && request.layout.acc.is_some();
        let sensor = if is_laid_out { None } else { choose(&self.table.path(), &sensors, request.sensor)? };
        let mut instruments = Vec::new();
        for (quantity, places) in request.layout.instruments() {
            let columns = match places {
                Some(Places::Each([x, y, z])) => Some([self.column(x)?, self.column(y)?, self.column(z)?]),
                Some(Places::Array(_)) => {
                    return Err(self.error(format!(
                        "`columns.{}` must list three columns of this table",
                        quantity.key()
                    )));
                }
                None if is_laid_out => None,
                None => self.axes(quantity, sensor)?,
            };
            instruments.extend(columns.map(|columns| (quantity, columns)));
        }
        Ok(instruments)
    }

    pub fn unit_of(&self, quantity: Quantity, axes: [usize; 3]) -> Result<Stated, Error> {
        let default = [None, self.header.gyr_unit, self.header.acc_unit, None][quantity as usize];
        let [first, others @ ..] = axes.map(|column| Stated::new(quantity, self.unit(column), default));
        if quantity != Quantity::Mag && others.iter().any(|unit| *unit != first) {
            return Err(self.error(format!("the {}'s axes have different units", quantity.instrument())));
        }
        Ok(match first {
            Stated::Known(unit) if self.header.is_ambiguous && self.unit(axes[0]).is_none() => {
                Stated::Usual(unit)
            }
            stated => stated,
        })
    }

    pub fn read(&self, request: Request) -> Result<RawSensor, Error> {
        let timed = |(quantity, axes): (Quantity, [usize; 3])| {
            Ok((quantity, axes, self.clock(request, quantity, axes[0])?))
        };
        let instruments =
            self.instruments(request)?.into_iter().map(timed).collect::<Result<Vec<_>, Error>>()?;
        let mut wanted: Vec<usize> = instruments
            .iter()
            .flat_map(|(_, axes, clock)| axes.iter().copied().chain(clock.map(|clock| clock.0)))
            .collect();
        wanted.sort_unstable();
        wanted.dedup();
        let clocks: Vec<usize> =
            instruments.iter().filter_map(|(_, _, clock)| Some(clock.as_ref()?.0)).collect();
        let columns = self.table.timed_columns(&wanted, &clocks)?;
        let values = |column: usize| &columns.values[wanted.partition_point(|other| *other < column)];
        let mut raw = RawSensor {
            format: self.format,
            advice: self.advice,
            tag: self.header.tag.clone(),
            has_opposite_sign: self.header.has_opposite_sign,
            headings: self.labels().iter().map(|label| label.heading.clone()).collect(),
            ..RawSensor::default()
        };
        for (quantity, axes, clock) in instruments {
            let [x, y, z] = axes.map(values);
            let mut vectors: Vec<_> = (0..x.len()).map(|row| Vector3::new(x[row], y[row], z[row])).collect();
            if self.header.is_ragged {
                vectors.truncate(
                    vectors.iter().rposition(|vector| vector.norm() > 0.0).map_or(0, |last| last + 1),
                );
            }
            let stamps = self.stamps(
                clock,
                clock.map(|(column, _)| &values(column)[..vectors.len()]),
                axes[0],
                &columns,
                vectors.len(),
            );
            raw.channels.push(Channel {
                quantity,
                path: self.table.path(),
                stamps,
                values: vectors,
                unit: self.unit_of(quantity, axes)?,
            });
        }
        raw.has_free_acceleration =
            self.header.labels.iter().any(|label| label.role == Role::FreeAcceleration);
        raw.notes.extend(columns.note());
        Ok(raw)
    }
}
