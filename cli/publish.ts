import { writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { pagesIn } from '../builder';
import { nameList, printable } from './terminal/text';
import { accessByKey, type KeyOptions, previewsHost, withKeyOptions } from './publishing/access';
import { buildSite, type SiteBuildOptions } from './publishing/build';
import { closing, type HostSteps, type SiteAccess, tell } from './publishing/host-steps';
import { describePageChanges } from './publishing/page-changes';
import { previewName, previewsOn } from './publishing/previews';
import { release } from './publishing/release';
import { answering, leaderOf, takeInTurn } from './publishing/switch';
import { upload } from './publishing/upload';

interface PublishOptions extends KeyOptions, SiteBuildOptions {
  readonly skipRehearsal?: boolean;
  readonly summary?: string;
}

const SKIP_VARIABLE = 'ASTRO_CLUSTER_SKIP_HOSTS';

export function publishCommand(): Command {
  return withKeyOptions(new Command('publish'))
    .summary('build the site in this folder, and put it live')
    .description(
      'Builds the current commit, uploads what the hosts lack, rehearses it, and ends when every web node serves it. ' +
        `It needs only a publishing key, and the file that astro-cluster handover makes. ${SKIP_VARIABLE}=a,b leaves out hosts that are down.`,
    )
    .option('--preview <name>', 'serve it as the preview of that name, and leave the site alone', previewName)
    .option('--allow-uncommitted', 'build the files as they are')
    .option('--skip-rehearsal', 'put it live even if a page fails that the live release answers')
    .option('--build-secret <name...>', "variables of this shell that the build gets, besides the app's buildSecrets")
    .option('--summary <file>', "also write a preview's address as Markdown, for a pull request")
    .action((options: PublishOptions) => {
      const site = accessByKey(options);
      return closing(site.origins, () =>
        options.preview ? publishPreview(previewsHost(site), options.preview, options) : publish(site, options),
      );
    });
}

async function publish(site: SiteAccess, options: PublishOptions): Promise<void> {
  const skipped = (process.env[SKIP_VARIABLE] ?? '').split(',').map((name) => name.trim());
  const hosts = site.origins.filter(({ name }) => !skipped.includes(name));
  if (hosts.length === 0) throw new Error(`${SKIP_VARIABLE} leaves out every host of ${site.id}.`);
  const refuse = ({ message }: Error, { name }: HostSteps): never => {
    throw new Error(`${message}\nTo go on without it, set ${SKIP_VARIABLE}=${name}.`);
  };
  const { build, commit } = await buildSite(leaderOf(await answering(hosts, refuse)).host, options);

  await takeInTurn(hosts, 'turn', site.listed);
  const live = pagesIn(await leaderOf(await answering(hosts, refuse)).host.take(['manifest']));
  for (const line of describePageChanges(live, build.pages)) console.log(printable(line));
  const how = { isPool: site.origins.length > 1, rehearses: !options.skipRehearsal };
  const { release: id, before, nodes } = await release(hosts, build, [commit], how);
  for (const { name } of site.origins.filter((host) => !hosts.includes(host)))
    tell(`warning: ${name} gets no requests until the next publish, or astro-cluster drift --repair.`);
  const where = nodes.length > 0 ? ` on ${nameList(nodes)}` : '';
  console.log(printable(`Release ${id} of ${site.id} ${id === before ? 'was live already' : 'is live'}${where}.`));
}

async function publishPreview(host: HostSteps, name: string, options: PublishOptions): Promise<void> {
  const { build, commit } = await buildSite(host, options);
  await host.take(['preview-turn', name]);
  await upload([host], build);
  await host.take(['start-preview', build.id, commit]);
  const { url = '', expires = '' } = (await previewsOn(host)).find((each) => each.name === name) ?? {};
  console.log(printable(`The preview is at ${url} until ${expires.slice(0, 10)}.`));
  if (options.summary !== undefined)
    writeFileSync(options.summary, `A preview of this branch is at ${url} behind the previews' password.\n`);
}
