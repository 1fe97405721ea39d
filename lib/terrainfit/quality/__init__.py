"""What a run says about its result: findings, statistics and the HTML report."""
