//! The bounded queue of answers and events that wait to be written in batches.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Backlog, Database, DatabaseError};
use crate::model::{AnswerRecord, Event};
use crate::telemetry::Metrics;

const MAX_QUEUED_ROWS: usize = 100_000;
/// Of each kind, in one transaction.
const BATCH_ROWS: usize = 4096;

/// Rows that wait for the database. When it is full, it drops those that matter least.
pub struct WriteQueue {
    rows: Mutex<Rows>,
    /// Keeps batches in order.
    writing: tokio::sync::Mutex<()>,
    metrics: Arc<Metrics>,
}

/// From the first to be dropped to the last.
#[derive(Default)]
struct Rows {
    events: VecDeque<Event>,
    /// Noes to questions that never had a yes here. Made-up ids produce any number of them.
    plain_noes: VecDeque<AnswerRecord>,
    answers: VecDeque<AnswerRecord>,
}

/// Rows on their way to the database. They return to the queue if the write fails or is cancelled.
struct Batch<'a> {
    queue: &'a WriteQueue,
    rows: Rows,
}

impl WriteQueue {
    pub fn new(metrics: Arc<Metrics>) -> Self {
        Self {
            rows: Mutex::default(),
            writing: tokio::sync::Mutex::default(),
            metrics,
        }
    }

    pub fn push(&self, answer: Option<AnswerRecord>, event: Event) {
        let mut rows = self.rows.lock();
        rows.events.push_back(event);
        match answer {
            Some(answer) if answer.latest.yes_until.is_some() => rows.answers.push_back(answer),
            Some(answer) => rows.plain_noes.push_back(answer),
            None => {}
        }

        while rows.len() > MAX_QUEUED_ROWS {
            if rows.events.pop_front().is_some() {
                self.metrics.events_dropped.inc();
                continue;
            }
            if rows.plain_noes.pop_front().is_none() {
                rows.answers.pop_front();
            }
            self.metrics.answers_dropped.inc();
        }
    }

    /// The number of rows that are waiting.
    pub fn waiting(&self) -> usize {
        self.rows.lock().len()
    }

    /// Writes one batch. On failure it is kept.
    pub async fn flush(&self, database: &Database) -> Result<Backlog, DatabaseError> {
        let _writing = self.writing.lock().await;
        let mut batch = self.take_batch();
        let answers = batch.rows.answers.iter().chain(&batch.rows.plain_noes);
        let events = batch.rows.events.iter();
        database.record(answers.collect(), events.collect()).await?;
        batch.rows = Rows::default();

        Ok(if self.waiting() >= BATCH_ROWS {
            Backlog::More
        } else {
            Backlog::Cleared
        })
    }

    fn take_batch(&self) -> Batch<'_> {
        let mut queued = self.rows.lock();
        let rows = Rows {
            events: take_front(&mut queued.events),
            plain_noes: take_front(&mut queued.plain_noes),
            answers: take_front(&mut queued.answers),
        };
        Batch { queue: self, rows }
    }
}

impl Rows {
    fn len(&self) -> usize {
        self.events.len() + self.plain_noes.len() + self.answers.len()
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        let mut queued = self.queue.rows.lock();
        put_back(&mut self.rows.events, &mut queued.events);
        put_back(&mut self.rows.plain_noes, &mut queued.plain_noes);
        put_back(&mut self.rows.answers, &mut queued.answers);
    }
}

fn take_front<T>(queue: &mut VecDeque<T>) -> VecDeque<T> {
    let rest = queue.split_off(queue.len().min(BATCH_ROWS));
    std::mem::replace(queue, rest)
}

fn put_back<T>(rows: &mut VecDeque<T>, queue: &mut VecDeque<T>) {
    while let Some(row) = rows.pop_back() {
        queue.push_front(row);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{
        Answer, Caller, DeviceId, EventKind, LatestAnswer, QuestionHash, RequestId, Status, Time,
    };

    #[test]
    fn a_full_queue_drops_events_then_plain_noes_and_counts_both() {
        let metrics = Arc::new(Metrics::new().unwrap());
        let queue = WriteQueue::new(metrics.clone());
        let now = Time::now();
        let event = Event::admin(
            EventKind::Check,
            None,
            None,
            Caller {
                address: [0; 4].into(),
                request: RequestId(0),
            },
        );
        let no = AnswerRecord {
            question: QuestionHash([0; 16]),
            product: "p".into(),
            device: DeviceId::canonical("d"),
            qualifier: None,
            latest: LatestAnswer {
                answer: Answer {
                    status: Status::Refunded,
                    checked_at: now,
                    refresh_after: now,
                    valid_until: now,
                    details: None,
                },
                yes_until: None,
            },
        };
        let mut overturned_yes = no.clone();
        overturned_yes.latest.yes_until = Some(now);

        queue.push(Some(overturned_yes), event.clone());
        for _ in 0..MAX_QUEUED_ROWS {
            queue.push(Some(no.clone()), event.clone());
        }
        drop(queue.take_batch());

        assert_eq!(queue.waiting(), MAX_QUEUED_ROWS);
        assert_eq!(queue.rows.lock().answers.len(), 1);
        assert_eq!(
            (metrics.events_dropped.get(), metrics.answers_dropped.get()),
            (MAX_QUEUED_ROWS as u64 + 1, 1)
        );
    }
}
