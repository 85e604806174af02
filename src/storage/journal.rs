//! The bounded queue of answers and events that wait to be written in batches.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::changes::erasures;
use super::engine::params;
use super::events::put_events;
use super::overrides::ERASURE_LOCK;
use super::{Database, Result};
use crate::model::{AnswerRecord, DeviceId, Event, Time};
use crate::telemetry::Metrics;

const CAPACITY: usize = 100_000;
/// Of each kind, in one transaction.
const BATCH: usize = 4096;

pub struct WriteQueue {
    queues: Mutex<Queues>,
    /// Keeps batches in order.
    writing: tokio::sync::Mutex<()>,
    metrics: Arc<Metrics>,
}

/// From the first to be dropped to the last.
#[derive(Default)]
struct Queues {
    events: VecDeque<Event>,
    /// Noes to questions that never had a yes here. Made-up ids produce any number of them.
    plain_noes: VecDeque<AnswerRecord>,
    answers: VecDeque<AnswerRecord>,
}

impl Queues {
    fn len(&self) -> usize {
        self.events.len() + self.plain_noes.len() + self.answers.len()
    }
}

impl WriteQueue {
    pub fn new(metrics: Arc<Metrics>) -> Self {
        Self {
            queues: Mutex::default(),
            writing: tokio::sync::Mutex::default(),
            metrics,
        }
    }

    pub fn push(&self, answer: Option<AnswerRecord>, event: Event) {
        let mut queues = self.queues.lock();
        queues.events.push_back(event);
        match answer {
            Some(answer) if answer.yes_until == Time::default() => {
                queues.plain_noes.push_back(answer)
            }
            answer => queues.answers.extend(answer),
        }
        while queues.len() > CAPACITY {
            if queues.events.pop_front().is_some() {
                self.metrics.events_dropped.inc();
            } else if queues
                .plain_noes
                .pop_front()
                .or_else(|| queues.answers.pop_front())
                .is_some()
            {
                self.metrics.answers_dropped.inc();
            }
        }
    }

    pub fn waiting(&self) -> usize {
        self.queues.lock().len()
    }

    /// Writes one batch, and says whether a full one is still waiting. On failure it is kept.
    pub async fn flush(&self, storage: &Database) -> Result<bool> {
        let _writing = self.writing.lock().await;
        let mut batch = self.take();
        let Queues {
            events,
            plain_noes,
            answers,
        } = &batch.rows;
        storage
            .record(
                answers.iter().chain(plain_noes).collect(),
                events.iter().collect(),
            )
            .await?;
        batch.rows = Queues::default();
        Ok(self.waiting() >= BATCH)
    }

    fn take(&self) -> Batch<'_> {
        fn front<T>(queue: &mut VecDeque<T>) -> VecDeque<T> {
            let rest = queue.split_off(queue.len().min(BATCH));
            std::mem::replace(queue, rest)
        }
        let Queues {
            events,
            plain_noes,
            answers,
        } = &mut *self.queues.lock();
        let rows = Queues {
            events: front(events),
            plain_noes: front(plain_noes),
            answers: front(answers),
        };
        Batch {
            journal: self,
            rows,
        }
    }
}

/// Rows on their way to the database. They return to the queue if the write fails or is cancelled.
struct Batch<'a> {
    journal: &'a WriteQueue,
    rows: Queues,
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        fn put_back<T>(rows: &mut VecDeque<T>, queue: &mut VecDeque<T>) {
            rows.drain(..).rev().for_each(|row| queue.push_front(row));
        }
        let mut queues = self.journal.queues.lock();
        put_back(&mut self.rows.events, &mut queues.events);
        put_back(&mut self.rows.plain_noes, &mut queues.plain_noes);
        put_back(&mut self.rows.answers, &mut queues.answers);
    }
}

impl Database {
    /// Writes answers and events, but none from before their device's erasure on any replica.
    pub async fn record(
        &self,
        mut answers: Vec<&AnswerRecord>,
        mut events: Vec<&Event>,
    ) -> Result<()> {
        let times = answers.iter().map(|stored| stored.answer.checked_at);
        let Some(oldest) = times.chain(events.iter().map(|event| event.at)).min() else {
            return Ok(());
        };
        let mut db = self.write().await?;
        if db.is_postgres() {
            db.execute(
                "SELECT pg_advisory_xact_lock_shared($1)",
                params![ERASURE_LOCK],
            )
            .await?;
        }
        let erased = erasures(&mut db, oldest).await?;
        if !erased.is_empty() {
            let survives = |device: &DeviceId, at| {
                erased.get(&self.vault.hash_device(device.as_str())) < Some(&at)
            };
            answers.retain(|stored| survives(&stored.device, stored.answer.checked_at));
            events.retain(|event| {
                event
                    .device
                    .as_ref()
                    .is_none_or(|device| survives(device, event.at))
            });
        }
        self.put_answers(&mut db, answers).await?;
        put_events(&mut db, events).await?;
        db.commit().await
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Answer, Caller, EventKind, QuestionHash, RequestId, Status};

    #[test]
    fn a_full_queue_drops_events_then_plain_noes_and_counts_both() {
        let metrics = Arc::new(Metrics::new().unwrap());
        let journal = WriteQueue::new(metrics.clone());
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
            answer: Answer {
                status: Status::Refunded,
                checked_at: now,
                refresh_after: now,
                valid_until: now,
                details: None,
            },
            yes_until: Time::default(),
        };
        journal.push(
            Some(AnswerRecord {
                yes_until: now,
                ..no.clone()
            }),
            event.clone(),
        );
        (0..CAPACITY).for_each(|_| journal.push(Some(no.clone()), event.clone()));
        drop(journal.take());

        assert_eq!(journal.waiting(), CAPACITY);
        assert_eq!(journal.queues.lock().answers.len(), 1);
        assert_eq!(
            (metrics.events_dropped.get(), metrics.answers_dropped.get()),
            (CAPACITY as u64 + 1, 1)
        );
    }
}
