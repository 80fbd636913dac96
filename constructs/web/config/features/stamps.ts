// An AstroOrigin stamps each response with its release and its tags. A new release or an invalidation puts markers, which
// are empty files, on every node, and a copy is retired once a marker that its stamp names exists. So nothing has to find
// or rewrite copies, and a retired one is still there for an outage.
import { answered, asked, hideHeaders, location, thenGoTo } from '../../../nginx/http';
import { not, table } from '../../../nginx/table';
import { type Config, comment, directive, directives, literal, map, when } from '../../../nginx/tree';
import { NODE_PATHS, STAMP } from '../../../origin/release-server';
import { originFolders as folders, type Releases } from '../layout';
import { CLOSE_CONNECTION } from '../protocol';
import type { Scope } from '../scope';
import { RULE, seconds } from './verdict';

const CHECK_PATH = '/.astro-cluster/markers';

/** nginx has nine numbered groups and no loop, so a location takes so many markers and passes on the rest. */
const MARKERS_PER_ROUND = 8;
const NAME = '[\\w-][\\w.-]*';

/** The variables of what a peek has found. */
type Held = Readonly<Record<'status' | 'rule' | 'control' | 'release' | 'tags', string>>;

export class Stamps {
  /** `yes` if the held copy must be fetched anew, whatever its age. */
  readonly retired: string;

  /** `yes` if it is of an earlier release. A file that has not changed since may go on being revalidated. */
  readonly superseded: string;
  private readonly variable: (name: string) => string;

  constructor(
    scope: Scope,
    private readonly places: Releases,
  ) {
    this.variable = (name) => scope.variable(name);
    this.retired = scope.variable('retired');
    this.superseded = scope.variable('superseded');
  }

  /** `next` is where a request goes once all is known of the held copy. */
  definitions(held: Held, next: string): Config {
    const { variable } = this;
    const found = (folder: string): string => `/[\\w-]+/${folder}/.*`;
    return [
      comment('Whether a stamped copy has been retired. A file with a lifetime of its own outlasts its release.'),
      table(this.afterPeek, {
        facts: held,
        rows: [
          [{ rule: RULE.file, control: seconds('max-age') }, next],
          [{ release: '[\\w-]+/[\\w-]+' }, '@stamped'],
        ],
        otherwise: next,
      }),
      map(held.release, variable('held_origin'), [['~^(.*)/', '$1']]),
      map(held.release, variable('held_release_id'), [['~/(.*)', '$1']]),
      map(held.tags, variable('held_epoch'), [[`~^(${NAME})/`, '$1']]),
      table(variable('marker_retires'), {
        facts: { ...held, marker: '$uri' },
        rows: [
          [{ marker: found(folders.tags) }, 'yes'],
          [{ marker: found(`(?:${folders.recent}|${folders.former})`), rule: not(RULE.file) }, 'yes'],
          [{ marker: found(folders.recent), status: 'HIT' }, 'yes'],
        ],
      }),
      map('$uri', variable('marker_supersedes'), [[`~^${found(`(?:${folders.recent}|${folders.former})`)}`, 'yes']]),
    ];
  }

  get afterPeek(): string {
    return this.variable('after_peek');
  }

  /** For a cache server's block. */
  locations(held: Held, next: string): Config {
    const { variable } = this;
    const [origin, release, epoch] = ['held_origin', 'held_release_id', 'held_epoch'].map(variable);
    const tags = `/${origin}/${folders.tags}/${epoch}`;
    const groups = Array.from({ length: MARKERS_PER_ROUND }, (_, at) => `$${at + 1}`);
    const lookIn = [directive('internal'), directive('root', literal(this.places.origins))];
    return [
      location(
        '@stamped',
        directive('auth_request', CHECK_PATH),
        directive('auth_request_set', this.retired, variable('marker_retires')),
        directive('auth_request_set', this.superseded, variable('marker_supersedes')),
        thenGoTo(next),
      ),
      location(
        ['=', CHECK_PATH],
        lookIn,
        directive(
          'try_files',
          ...[folders.recent, folders.former].map((folder) => `/${origin}/${folder}/${release}`),
          `${tags}.all`,
          `${CHECK_PATH}/${held.tags}`,
        ),
      ),
      location(
        ['~', `^${CHECK_PATH}/${NAME}/(${NAME})${`/?((?:${NAME})?)`.repeat(MARKERS_PER_ROUND - 1)}(.*)`],
        lookIn,
        directive('try_files', ...groups.map((group) => `${tags}/${group}`), `${CHECK_PATH}/more$9`),
      ),
      location(`${CHECK_PATH}/`, directive('internal'), directive('return', 204)),
    ];
  }

  /** For a response that is on its way to a visitor. `Cache-Tag` would come from an ExternalOrigin. */
  hide(): Config {
    return hideHeaders(...Object.values(STAMP), 'Cache-Tag');
  }

  /** Not empty in a gate whose response is stamped. */
  get ofResponse(): string {
    return answered(STAMP.release);
  }

  /** For a route, whose lookup cannot read a stamp. Copies of files from before a release may be fresh for a while. */
  whileReleaseIsNew(origins: readonly string[], ...then: Config): Config {
    return origins.map((name) => when(['-d', literal(`${this.places.origins}/${name}/${folders.recent}`)], then));
  }

  inboxDefinitions(): Config {
    return [
      comment("An origin's key names a file, which the node has made after asking that origin for it."),
      table(this.variable('key_file'), {
        facts: { authorization: asked('Authorization') },
        rows: [[{ authorization: 'Bearer ([\\w-]+)\\.([\\w-]+)' }, `$1/${folders.keys}/$2`]],
        otherwise: 'none',
      }),
      map(this.variable('key_file'), this.variable('caller'), [['~^([^/]+)/', '$1']]),
    ];
  }

  /** For the server that has no site: where origins write. */
  inboxLocations(): Config {
    const { origins, released } = this.places;
    const admit = [
      when(['!-f', `${origins}/${this.variable('key_file')}`], directive('return', CLOSE_CONNECTION)),
      directives({ client_max_body_size: '1k', open_file_cache: 'off', log_not_found: 'off' }),
    ];
    return [
      location(['=', NODE_PATHS.released], admit, directives({ alias: literal(released), dav_methods: 'PUT' })),
      location(
        NODE_PATHS.tags,
        admit,
        directives({
          alias: `${origins}/${this.variable('caller')}/${folders.tags}/`,
          dav_methods: ['PUT', 'DELETE'],
          create_full_put_path: 'on',
        }),
      ),
    ];
  }
}
