-- How costs are distributed
-- Schedules in steps of one percent above each profile's cheapest, with the running share of all that are stored.
-- A thin cheap end means that the optimum is special; a thick one, that there is room to choose by other merits.
WITH stepped AS (
    SELECT scenario, profile, cost,
        floor(100 * (cost - best_cost) / nullif(abs(best_cost), 0))::INTEGER AS percent_over_best
    FROM schedules JOIN builds USING (scenario, profile)
)
SELECT scenario, profile, percent_over_best, min(cost) AS cheapest, count(*) AS schedules,
    round(sum(count(*)) OVER (PARTITION BY scenario, profile ORDER BY percent_over_best)
        / sum(count(*)) OVER (PARTITION BY scenario, profile), 6) AS share_so_far
FROM stepped
GROUP BY scenario, profile, percent_over_best
ORDER BY scenario, profile, percent_over_best;
