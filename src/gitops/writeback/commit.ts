import type { Credentials } from '../../git/credentials.ts';
import { GitError, hasFault } from '../../git/errors.ts';
import type { Git } from '../../git/runner.ts';
import type { TextFile } from './clone.ts';

export interface Change extends TextFile {
  parent: string;
  file: string;
  message: string;
}

function authorOf({ author = {} }: Credentials): { name: string; email: string } {
  const { name = 'AutoCrane', email = 'autocrane@noreply.invalid' } = author;
  if (/[<>]/.test(name + email)) {
    throw new GitError('InvalidSecret', "The Secret's authorName and authorEmail may hold no < or >.");
  }
  return { name, email };
}

/** Commits one file, without a work tree, an index or the content of any other file. */
export async function commitChange(git: Git, change: Change, credentials: Credentials): Promise<string> {
  const { parent, file, mode, text, message } = change;
  const { name, email } = authorOf(credentials);
  const data = (content: string): string => `data ${Buffer.byteLength(content)}\n${content}`;
  const script = [
    'commit refs/draft',
    'mark :1',
    `committer ${name} <${email}> now`,
    data(message),
    `from ${parent}`,
    `M ${mode} inline "${file.replace(/["\\]/g, '\\$&')}"`,
    data(text),
    '',
    'get-mark :1\n',
  ];
  const draft = await git.text(['fast-import', '--quiet', '--force', '--date-format=now'], {
    input: script.join('\n'),
  });
  const { signing } = credentials;
  if (!signing) return draft;

  const env = { GIT_AUTHOR_NAME: name, GIT_AUTHOR_EMAIL: email, GIT_COMMITTER_NAME: name, GIT_COMMITTER_EMAIL: email };
  try {
    return await git.text(['commit-tree', '-S', '-p', parent, `${draft}^{tree}`], { input: message, env, signing });
  } catch (error) {
    if (!hasFault(error, 'GitFailed', 'InvalidSecret')) throw error;
    const fix = "The Secret's signingKey must be an SSH private key, with any passphrase in signingKeyPassword.";
    throw new GitError('InvalidSecret', `Cannot sign the commit. ${fix} ${error.message.split('. ')[0]}`);
  }
}
