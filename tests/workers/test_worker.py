import time

from foldin.store.jobs.status import read_training_status
from foldin.store.records.activity import read_activity
from foldin.store.records.events import Event, store_events
from foldin.store.records.item_edits import ItemEdit, put_items
from foldin.workers.options import WorkerOptions
from foldin.workers.worker import Worker, train_now
from tests.store.records.stored import stored_events
from tests.support.service import planted_events


def test_a_site_with_events_alone_trains_by_itself_and_counts_what_changes(database):
    events = planted_events(fans=5)
    store_events(database, events)
    Worker(database, None, WorkerOptions(auto_retrain=True))._turn()
    status = read_training_status(database)
    assert (status.active_job.automatic, status.trained_on, status.untrained) == (
        True,
        len(events),
        0,
    )
    assert read_activity(database, 0).entries == []
    store_events(database, [events[0], Event("ann", "tea", "view")])
    put_items(database, [ItemEdit("tea", title="Tea"), ItemEdit("drama-0", hidden=True)])
    assert read_training_status(database).untrained == 2
    # Lists follow a price or the stock without a training.
    put_items(database, [ItemEdit("tea", patch={"price": 3, "availability": "out of stock"})])
    assert read_training_status(database).untrained == 2


def test_old_events_go_in_the_background_and_before_a_training(database):
    options, recent = WorkerOptions(event_days=2), Event("ann", "tea", "view", time.time() - 86_400)
    for work in (
        Worker(database, None, options)._turn,
        lambda: train_now(database, None, options=options),
    ):
        store_events(database, [recent, recent._replace(time=recent.time - 86_401)])
        work()
        assert stored_events(database) == [recent]
    assert read_training_status(database).trained_on == 1
