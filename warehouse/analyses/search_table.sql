-- The search, period by period
-- Partial schedules tried, pruned and still alive after each period, as in Table 1 of Costa et al. (2016).
-- The last period's survivors are the feasible schedules.
SELECT scenario, profile, period, clock,
    sum(tried)::BIGINT AS tried,
    sum(pruned)::BIGINT AS pruned,
    sum(kept)::BIGINT AS alive,
    first(reason ORDER BY search_stats.pruned DESC, reason) FILTER (reason <> 'ok') AS commonest_reason
FROM search_stats
GROUP BY scenario, profile, period, clock
ORDER BY scenario, profile, period;
