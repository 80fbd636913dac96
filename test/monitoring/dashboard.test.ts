import checkedIn from '../../constructs/monitoring/dashboard.json';
import { buildDashboard } from '../../scripts/dashboard/dashboard';

test('the checked-in dashboard is what `npm run dashboard` builds', () => {
  expect(checkedIn).toEqual(JSON.parse(JSON.stringify(buildDashboard())));
});
