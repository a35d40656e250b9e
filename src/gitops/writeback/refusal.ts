import { UserError } from '../../runtime/errors.ts';

/** What stops a write besides a fault of git itself. Each is the reason of a condition. */
export type RefusalReason =
  | 'BumpNotConfigured'
  | 'BranchNotFound'
  | 'FileNotFound'
  | 'FileTooLarge'
  | 'InvalidYaml'
  | 'DocumentNotFound'
  | 'DocumentAmbiguous'
  | 'FieldNotFound'
  | 'PinTemplated'
  | 'PinAnchored'
  | 'PinEncrypted'
  | 'PinNotEditable'
  | 'BranchProtected'
  | 'SignatureRequired'
  | 'PushRefused'
  | 'PushContended'
  | 'BranchTaken';

export class Refusal extends UserError {
  constructor(
    readonly reason: RefusalReason,
    message: string,
  ) {
    super(message);
  }
}
