-- The views that need SQL of their own. Every other table gets a view of its name in `main`, from `store/schema.py`:
-- the latest run's rows, or the whole of a log. All are made anew with every snapshot.

CREATE OR REPLACE VIEW history.latest AS SELECT shown_run_id AS run_id FROM history.publication;
COMMENT ON VIEW history.latest IS 'The id of the latest run.';
COMMENT ON COLUMN history.latest.run_id IS 'The run that the views in main show.';

CREATE OR REPLACE VIEW main.runs AS SELECT *, run_id IN (FROM history.latest) AS is_latest FROM history.runs;
COMMENT ON COLUMN main.runs.is_latest IS 'Whether this is the run that the other views show.';

CREATE OR REPLACE VIEW main.target AS SELECT market, weight, as_of, published_at, brake, contracts FROM history.target_log
WHERE study = (SELECT study FROM main.runs WHERE is_latest) QUALIFY published_at = max(published_at) OVER ();
COMMENT ON VIEW main.target IS 'The weights to hold: the last trusted mix, scaled by the brake.';
COMMENT ON COLUMN main.target.market IS 'The market or strategy.';
COMMENT ON COLUMN main.target.weight IS 'The weight to hold.';
COMMENT ON COLUMN main.target.as_of IS 'The last period that it was fitted to.';
COMMENT ON COLUMN main.target.published_at IS 'When it became the target, in UTC.';
COMMENT ON COLUMN main.target.brake IS 'The share of the mix that the brake left; 1 where it is off.';
COMMENT ON COLUMN main.target.contracts IS 'weight over the weight of a contract at the account''s capital, where the market has lots.';
