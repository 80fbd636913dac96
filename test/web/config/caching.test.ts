// The topics are one suite, so that they share their nginx processes and wait for copies to expire side by side.
import './caching/files';
import './caching/pages';
import './caching/changes';
import './caching/outages';
import './caching/ranges';
import './caching/key';
import './caching/lock';
import './caching/direct';
import './caching/visitor';
import './caching/uncacheable';
import './caching/streams';
import './caching/campaigns';
import './caching/sizes';
import './caching/platforms';
import './caching/standards';
