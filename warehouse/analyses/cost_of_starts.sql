-- What each start saves
-- The cheapest cost for each number of starts of the busiest pump, and the saving over the next fewer.
SELECT scenario, profile, max_starts, count(*) AS schedules, min(cost) AS cheapest,
    round(lag(min(cost)) OVER (PARTITION BY scenario, profile ORDER BY max_starts) - min(cost), 4) AS saving
FROM schedules
GROUP BY scenario, profile, max_starts
ORDER BY scenario, profile, max_starts;
