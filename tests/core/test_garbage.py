import gc

from fleetlab.core.garbage import spared_from_collection


def test_only_the_outermost_block_thaws():
    with spared_from_collection():
        with spared_from_collection():
            pass
        assert gc.get_freeze_count()
    assert not gc.get_freeze_count()


def test_what_a_program_froze_itself_stays_frozen():
    gc.freeze()
    try:
        with spared_from_collection():
            pass
        assert gc.get_freeze_count()
    finally:
        gc.unfreeze()
