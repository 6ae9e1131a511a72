-- The work list asks where cars were left.
CREATE INDEX set_out_cases ON cases (last_ms) WHERE set_out_at IS NOT NULL;

-- It also asks which site saw each car last.
DROP INDEX following_by_leader;
CREATE INDEX following_by_leader ON following_passes (leader, time_ms);
